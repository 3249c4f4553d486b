import { useLayoutEffect, useMemo, useState } from 'preact/hooks';
import { cell, NONE } from '../../columns.js';
import { ObjectFlag } from '../../data.js';
import { counted, number } from '../format.js';
import { objectPlace, useSession } from '../navigation.js';
import { SearchBox, Toggle } from '../parts.js';
import type { Report } from '../report.js';
import { wordsOf } from '../search.js';
import { VirtualList } from '../virtual-list.js';
import { Sparkline } from './count-chart.js';

const DIGIT_WIDTH = 8;

export function ObjectState({ object }: { object: number }) {
  const { objects } = useSession().report;
  const flags = cell(objects.flags, object);
  if (flags & ObjectFlag.leaked) return <span class="hresult failed">leaked</span>;
  if (objects.destroyed[object] !== NONE) return <span class="muted">freed</span>;
  return <span>{flags & ObjectFlag.static ? 'static' : 'alive'}</span>;
}

function findObjects({ objects, texts }: Report, text: string, aliveOnly: boolean): Int32Array {
  let rows = new Int32Array(objects.id.length)
    .map((_, object) => object)
    .filter((object) => objects.mergedInto[object] === NONE)
    .filter((object) => !aliveOnly || objects.destroyed[object] === NONE);
  for (const word of wordsOf(text)) {
    const inText = texts.containing(word);
    const id = Number(word.replace(/^#/, ''));
    const columns = [objects.name, objects.interface, objects.module];
    rows = rows.filter(
      (object) => objects.id[object] === id || columns.some((names) => inText[cell(names, object)]),
    );
  }
  return rows;
}

function widthOfIds({ objects }: Report): number {
  let largest = 99_999;
  for (const id of objects.id) largest = Math.max(largest, id);
  return `#${largest}`.length * DIGIT_WIDTH;
}

function Row({ object }: { object: number }) {
  const { report } = useSession();
  const { objects, texts } = report;
  const name = report.objectName(object);
  const firstInterface = texts.get(cell(objects.interface, object));
  return (
    <>
      <code class="figure object">#{cell(objects.id, object)}</code>
      <code>
        <b>{name}</b> {name !== firstInterface && <span class="muted">{firstInterface}</span>}
      </code>
      <span class="muted">{texts.get(cell(objects.module, object))}</span>
      <span class="sparkline">
        <Sparkline object={object} />
      </span>
      <span class="figure">{number(cell(objects.calls, object))}</span>
      <span>
        <ObjectState object={object} />
      </span>
    </>
  );
}

export function ObjectsView() {
  const { report, place, select, listCalls } = useSession();
  const [text, setText] = useState('');
  const [aliveOnly, setAliveOnly] = useState(false);
  const rows = useMemo(() => findObjects(report, text, aliveOnly), [report, text, aliveOnly]);
  const selected = useMemo(() => rows.indexOf(place.object), [rows, place.object]);

  const idWidth = useMemo(() => widthOfIds(report), [report]);

  // A link can lead to an object that the search leaves out.
  useLayoutEffect(() => {
    if (place.view !== 'objects' || place.object === NONE || selected !== NONE) return;
    setText('');
    setAliveOnly(false);
  }, [place.arrival]);

  return (
    <div class="table objects" style={{ '--id-width': `${idWidth}px` }}>
      <div class="toolbar">
        <SearchBox label="Search objects" text={text} set={setText} />
        <Toggle on={aliveOnly} set={setAliveOnly}>
          Alive at the end
        </Toggle>
        <output class="muted">{counted(rows.length, 'object')}</output>
      </div>
      <div class="row heading">
        <span class="figure">Object</span>
        <span>Class</span>
        <span>Module</span>
        <span>Reference count over time</span>
        <span class="figure">Calls</span>
        <span>At the end</span>
      </div>
      <VirtualList
        label="Objects"
        empty="No object matches."
        count={rows.length}
        selected={selected}
        revealOn={place.arrival}
        row={(index) => <Row object={cell(rows, index)} />}
        onSelect={(index) => select(objectPlace(cell(rows, index)))}
        onOpen={(index) => listCalls({ object: cell(rows, index) })}
      />
    </div>
  );
}

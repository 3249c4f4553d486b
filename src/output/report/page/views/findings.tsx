import type { Finding } from '../../../../analysis/results.js';
import { counted, moment, number } from '../format.js';
import { useSession } from '../navigation.js';
import { FoldedStack, IdLink, Location, Remainder } from '../parts.js';

function Breach({ finding }: { finding: Finding }) {
  const { related } = finding;
  return (
    <article>
      <h2>
        <span class="hresult failed">{finding.rule}</span>{' '}
        <IdLink kind="call" id={finding.callId}>
          {finding.call}
        </IdLink>
        <span class="muted">
          {finding.count > 1 && `${number(finding.count)} times, first `}at {moment(finding.time)}
        </span>
      </h2>
      <p>{finding.message}</p>
      <p>
        {finding.object !== 0 && (
          <IdLink kind="object" id={finding.object}>
            #{finding.object} {finding.class}
          </IdLink>
        )}{' '}
        <Location at={finding} />
      </p>
      <FoldedStack stack={finding.stack} />
      {related && (
        <>
          <p>
            {related.label}: <code>{related.call}</code> <Location at={related} />
          </p>
          <FoldedStack stack={related.stack} label="Its stack" />
        </>
      )}
    </article>
  );
}

/** The calls that break COM's rules. */
export function FindingsView() {
  const { findings, unchecked } = useSession().report.summary;
  return (
    <div class="cards">
      {findings.total === 0 && <p class="empty">No call was found to break a rule.</p>}
      {findings.entries.map((finding, index) => (
        <Breach key={index} finding={finding} />
      ))}
      <Remainder of={findings} command="comtrace check" />
      {unchecked.length > 0 && (
        <details>
          <summary>{counted(unchecked.length, 'rule')} could not be checked</summary>
          <ul>
            {unchecked.map(({ rule, reason }) => (
              <li key={rule}>
                <code>{rule}</code> <span class="muted">{reason}</span>
              </li>
            ))}
          </ul>
        </details>
      )}
    </div>
  );
}

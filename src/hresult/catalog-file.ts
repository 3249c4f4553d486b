import { existsSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { ComtraceError } from '../errors.js';

let folder: string | undefined;

/** This module lies at one depth in the sources and at another in the package. */
function findFolder(): string {
  let here = dirname(fileURLToPath(import.meta.url));
  while (!existsSync(join(here, 'catalog', 'hresults.tsv'))) {
    if (here === dirname(here)) {
      throw new ComtraceError('ERR_CATALOG', "comtrace's catalog folder is missing; reinstall it");
    }
    here = dirname(here);
  }
  return join(here, 'catalog');
}

/** A file of the built-in catalog, which is all ASCII. */
export function readCatalogFile(name: string): string {
  folder ??= findFolder();
  return readFileSync(join(folder, name), 'latin1');
}

/**
 * The rows of a tab-separated table that have `key` in `column`. Searching the
 * text spares start-up from parsing thousands of rows to use a few.
 */
export function findRows(table: string, key: string, column: number): string[][] {
  const rows: string[][] = [];
  if (key === '') return rows;
  const needle = column === 0 ? `${key}\t` : `\t${key}`;
  for (let at = table.indexOf(needle); at >= 0; ) {
    const end = table.indexOf('\n', at);
    const row = table.slice(table.lastIndexOf('\n', at) + 1, end).split('\t');
    if (row[column] === key) rows.push(row);
    at = end < 0 ? end : table.indexOf(needle, end);
  }
  return rows;
}

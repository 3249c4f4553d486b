export interface Column {
  title: string;
  align?: 'left' | 'right';
}

/** A line of titles and a line a row. The cells must be escaped already, and have no colour. */
export function formatTable(
  columns: readonly Column[],
  rows: readonly (readonly string[])[],
): string {
  const lines = [columns.map(({ title }) => title), ...rows];
  const widths = columns.map((_, index) =>
    lines.reduce((width, cells) => Math.max(width, cells[index]?.length ?? 0), 0),
  );
  const pad = (cell: string, index: number) => {
    const width = widths[index] ?? 0;
    if (columns[index]?.align === 'right') return cell.padStart(width);
    return index === columns.length - 1 ? cell : cell.padEnd(width);
  };
  return lines.map((cells) => `${cells.map(pad).join('  ').trimEnd()}\n`).join('');
}

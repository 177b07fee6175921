import { availableParallelism, cpus, totalmem } from 'node:os';
import { rounded, type Figure } from './figures';

function verdict({ value, target }: Figure): [target: string, met: string] {
  if (!target) return ['', ''];
  const [words, bound, met] =
    'atMost' in target
      ? ['at most', target.atMost, value <= target.atMost]
      : 'atLeast' in target
        ? ['at least', target.atLeast, value >= target.atLeast]
        : ['above', target.above, value > target.above];
  return [`${words} ${rounded(bound)}`, met ? 'yes' : 'NO'];
}

/** The figures of each case as a Markdown table, and the machine that gave them. */
export function table(results: Map<string, Figure[]>): string {
  const head = ['Case', 'Work', 'restorm', 'Target', 'Met', 'Medians, or other detail'];
  const rows = [...results].flatMap(([name, figures]) =>
    figures.map((figure) => {
      const { label, value, unit, detail } = figure;
      return [name, label, rounded(value) + unit, ...verdict(figure), detail];
    }),
  );
  const widths = head.map((_, at) => Math.max(...[head, ...rows].map((row) => row[at]!.length)));
  const lines = [head, widths.map((width) => '-'.repeat(width)), ...rows].map(
    (row) => `| ${row.map((cell, at) => cell.padEnd(widths[at]!)).join(' | ')} |`,
  );
  const hardware = `${cpus()[0]?.model}, ${availableParallelism()} cores, ${rounded(totalmem() / 2 ** 30)} GiB`;
  const software = `${process.platform} ${process.arch}, Node ${process.version}`;
  return `${lines.join('\n')}\n\n${hardware}; ${software}`;
}

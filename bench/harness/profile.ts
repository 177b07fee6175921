import { mkdirSync, writeFileSync } from 'node:fs';
import type { Profiler } from 'node:inspector';
import { Session } from 'node:inspector/promises';
import { join, relative } from 'node:path';
import { settings } from './settings';

const parts: Profiler.Profile[] = [];

/** Does the work, under the CPU profiler if `--profile` was given. */
export async function profiled<T>(work: () => Promise<T>): Promise<T> {
  if (!settings.profile) return work();
  const session = new Session();
  session.connect();
  await session.post('Profiler.enable');
  await session.post('Profiler.start');
  const result = await work();
  parts.push((await session.post('Profiler.stop')).profile);
  session.disconnect();
  return result;
}

/** The rounds end to end under one root, without the profiler's own starting and stopping. */
function joined(): Required<Profiler.Profile> {
  const root = { ...parts[0]!.nodes[0]!, children: [] as number[] };
  const nodes: Profiler.ProfileNode[] = [root];
  const [samples, timeDeltas]: [number[], number[]] = [[], []];
  for (const part of parts) {
    const base = nodes.at(-1)!.id;
    const moved = part.nodes
      .map((node) => ({
        ...node,
        id: base + node.id,
        children: node.children?.map((id) => base + id),
      }))
      .sort((a, b) => a.id - b.id);
    root.children.push(...(moved.shift()!.children ?? []));
    nodes.push(...moved);
    const own = moved.filter(({ callFrame }) => callFrame.url.startsWith('node:inspector'));
    // The first sample is late by however long the profiler took to start.
    for (let at = 1; at < part.samples!.length; at++) {
      const id = base + part.samples![at]!;
      if (own.some((node) => node.id === id)) continue;
      samples.push(id);
      timeDeltas.push(part.timeDeltas![at]!);
    }
  }
  const endTime = timeDeltas.reduce((sum, delta) => sum + delta, 0);
  return { nodes, samples, timeDeltas, startTime: 0, endTime };
}

/** Writes the profile for a viewer, and prints where the most time went. */
export function reportProfile(name: string): void {
  if (parts.length === 0)
    return console.log(`\n${name} runs in other processes, and has no profile.`);
  const profile = joined();
  const folder = join(__dirname, '../../profiles');
  const file = join(folder, `${name}.cpuprofile`);
  mkdirSync(folder, { recursive: true });
  writeFileSync(file, JSON.stringify(profile));

  const frames = new Map(profile.nodes.map(({ id, callFrame }) => [id, callFrame]));
  const selfTime = new Map<string, number>();
  profile.samples.forEach((id, at) => {
    const { functionName, url, lineNumber } = frames.get(id)!;
    const where = url && `${url.replace(/.*\/(node_modules|bench)\//, '')}:${lineNumber + 1}`;
    const place = `${functionName || '(anonymous)'} ${where}`;
    selfTime.set(place, (selfTime.get(place) ?? 0) + profile.timeDeltas[at]!);
  });
  console.log(`\n${name}: self time, from ${relative(join(folder, '../..'), file)}`);
  for (const [place, time] of [...selfTime].sort((a, b) => b[1] - a[1]).slice(0, 25))
    console.log(`${((100 * time) / profile.endTime).toFixed(1).padStart(6)}%  ${place}`);
}

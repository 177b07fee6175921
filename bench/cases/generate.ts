// The generator beside openapi-typescript, each as the command that a user runs.
import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { cost, megabytes, type Figure } from '../harness/figures';
import { settings } from '../harness/settings';

const ROUNDS = 3;
const REPORT_USAGE =
  'data:text/javascript,import { writeSync } from "node:fs";' +
  'process.on("exit", () => writeSync(3, JSON.stringify(process.resourceUsage())))';

const documents = createRequire(__filename)('../../../scripts/openapi/documents') as {
  github(): string;
  installed(spec: string): string;
};

/** A smoke run fetches nothing. */
const reply = { content: { 'application/json': { schema: { properties: { id: {} } } } } };
const SMALL = {
  openapi: '3.1.0',
  paths: { '/issues/{id}': { get: { responses: { 200: reply } } } },
};

function measure(...args: string[]) {
  const { status, stderr, output } = spawnSync(
    process.execPath,
    ['--import', REPORT_USAGE, ...args],
    {
      stdio: ['ignore', 'ignore', 'pipe', 'pipe'],
      encoding: 'utf8',
    },
  );
  assert.equal(status, 0, stderr);
  const usage = JSON.parse(output[3]!) as NodeJS.ResourceUsage;
  return { cpu: (usage.userCPUTime + usage.systemCPUTime) / 1000, memory: usage.maxRSS * 1024 };
}

/** GitHub's description, of 13 MB. */
export async function generate(): Promise<Figure[]> {
  const folder = mkdtempSync(join(tmpdir(), 'restorm-bench-'));
  const ours = (document: string, out: string) => {
    const command = join(dirname(require.resolve('restorm')), 'generator/cli.js');
    const usage = measure(command, 'generate', document, '--out', out);
    assert.match(readFileSync(join(out, 'entities/issue.ts'), 'utf8'), /class IssueRepository/);
    return usage;
  };
  try {
    if (settings.smoke) {
      writeFileSync(join(folder, 'small.json'), JSON.stringify(SMALL));
      ours(join(folder, 'small.json'), join(folder, 'small'));
      return [];
    }
    const document = documents.github();
    const peer = join(
      documents.installed('openapi-typescript@7.13.0'),
      'openapi-typescript/bin/cli.js',
    );
    const rounds = Array.from({ length: ROUNDS }, (_, round) => [
      ours(document, join(folder, `client-${round}`)),
      measure(peer, document, '--output', join(folder, `types-${round}.ts`)),
    ]);
    const side = (name: string, index: number) => {
      const usages = rounds.map((each) => each[index]!);
      const cpu = usages.map((each) => each.cpu).sort((a, b) => a - b)[ROUNDS >> 1]!;
      return { name, cpu, time: cpu, heap: Math.max(...usages.map(({ memory }) => memory)) };
    };
    const [restorm, other] = [side('restorm', 0), side('openapi-typescript', 1)];
    return [
      cost('cpu', [restorm, other], "Generate from GitHub's description", { atMost: 0.5 }),
      {
        label: 'Peak memory of that process',
        value: restorm.heap / 1e6,
        unit: ' MB',
        target: { atMost: 1000 },
        detail: `${other.name} ${megabytes(other.heap)}`,
      },
    ];
  } finally {
    rmSync(folder, { recursive: true });
  }
}

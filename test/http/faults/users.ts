// Twenty users at work on one data source. Prints what each believes the server holds, and then
// must exit by itself: it calls neither `destroy` nor `process.exit`.
import { deepStrictEqual, ok } from 'node:assert';
import { bearerAuth, DataSource, Field, isDirty, Resource, RestormError } from '../../../src';
import { undiciTransport } from '../../../src/undici';
import { random } from './random';

@Resource('/notes')
class Note {
  @Field(() => Number) id: number;
  @Field(() => String, { readonly: true }) owner: string;
  @Field(() => String) label: string;
  @Field(() => String) text: string;
}

const [baseUrl, seed, client] = process.argv.slice(2);
let calls = 0;
const api = new DataSource({
  baseUrl,
  transport: client === 'undici' ? undiciTransport() : undefined,
  headers: () => ({ 'x-request-id': String(++calls) }),
  timeout: 1000,
  concurrency: 16,
  idempotencyKey: true,
  retry: { attempts: 35, delay: 2, maxDelay: 50 },
});
const notes = api.getRepository(Note);
const plain = ({ id, owner, label, text }: Note) => ({ id, owner, label, text });

/** Whether a write that may not be retried got through. */
const succeeds = (write: Promise<unknown>) =>
  write.then(
    () => true,
    (error) => (error instanceof RestormError ? false : Promise.reject(error)),
  );

async function work(owner: string) {
  const draw = random(`${seed} work ${owner}`);
  const auth = bearerAuth(`${owner}.0`, {
    refresh: (refused) => `${owner}.${Number(refused.split('.')[1]) + 1}`,
  });
  const held = new Map<number, ReturnType<typeof plain>>();
  const messages = { sent: [], confirmed: [] };
  let savedAgain = 0;

  async function operate(label: string) {
    const choice = draw();
    const id = [...held.keys()][Math.floor(draw() * held.size)];
    if (id === undefined || choice < 0.2) {
      const note = await notes.save(notes.create({ label, text: '' }));
      held.set(note.id, { id: note.id, owner, label, text: '' });
    } else if (choice < 0.5) {
      const note = await notes.findByIdOrFail(id);
      note.text += `[${label}]`;
      if (choice < 0.35) {
        await notes.save(note);
      } else if (!(await succeeds(notes.save(note, { retry: false })))) {
        ok(isDirty(note));
        await notes.save(note);
        savedAgain++;
      }
      held.get(id).text += `[${label}]`;
    } else if (choice < 0.57) {
      await notes.delete(id);
      held.delete(id);
    } else if (choice < 0.67) {
      messages.sent.push(label);
      const post = api.at('messages').post({ body: { label }, idempotencyKey: false });
      if (await succeeds(post)) messages.confirmed.push(label);
    } else if (choice < 0.85) {
      deepStrictEqual(plain(await notes.findByIdOrFail(id)), held.get(id));
    } else {
      deepStrictEqual((await notes.find()).map(plain), [...held.values()]);
    }
  }

  let operations = 0;
  while (operations < 100) {
    const label = `${owner}-${operations++}`;
    await api.scope({ auth }, () => operate(label));
  }
  return { owner, operations, savedAgain, notes: [...held.values()], messages };
}

void Promise.all(Array.from({ length: 20 }, (_, index) => work(`user${index}`))).then((reports) =>
  console.log(JSON.stringify(reports)),
);

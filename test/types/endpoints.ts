import { Readable } from 'node:stream';
import { Field } from 'restorm';
import { api, Article, articles, exactly } from './entities';

class Line {
  @Field() code!: string;
  @Field() quantity?: number;
  describe(): string {
    return this.code;
  }
}
class Checkout {
  @Field() shopId?: number;
  @Field() currency!: string;
  @Field(() => [Line]) lines!: Line[];
  @Field(() => Date) at?: Date;
  @Field() articles?: Article[];
}
class Filter {
  @Field() text?: string;
}

const checkout = api.endpoint({
  method: 'POST',
  path: '/{region}/shops/{shopId}/checkout{?trace}',
  input: Checkout,
  returns: Article,
});
const valid = { region: 'eu', shopId: 1, currency: 'NOK', lines: [{ code: 'a' }] };
exactly<Article>()(await checkout(valid));
await checkout({ ...valid, at: new Date(), articles: [articles.create()], trace: true });
// @ts-expect-error a required property
await checkout({ region: 'eu', shopId: 1, lines: [] });
// @ts-expect-error a misspelt one
await checkout({ ...valid, curency: 'NOK' });
// @ts-expect-error one of the wrong type
await checkout({ ...valid, shopId: '1' });
// @ts-expect-error a misspelt one in a nested value
await checkout({ ...valid, lines: [{ code: 'a', quantty: 1 }] });
// @ts-expect-error a required one in a nested value
await checkout({ ...valid, lines: [{ quantity: 1 }] });
// @ts-expect-error a path variable, although the class has it as optional
await checkout({ region: 'eu', currency: 'NOK', lines: [] });
// @ts-expect-error a path variable that the class lacks
await checkout({ shopId: 1, currency: 'NOK', lines: [] });
// @ts-expect-error the input itself
await checkout();

const usual = articles.endpoint({
  method: 'POST',
  path: '/checkout',
  input: Checkout,
  defaults: { currency: 'NOK' },
});
await usual({ lines: [] });
await usual({ lines: [], currency: 'EUR' });
await usual(new Checkout());

const search = articles.endpoint({ path: '/search', input: Filter, returns: [Article] });
exactly<Article[]>()(await search());
await search({ text: 'a' }, { take: 5 });
// @ts-expect-error a misspelt property, where all are optional
await search({ txt: 'a' });

const fill = api.endpoint({ method: 'PUT', path: '/carts/{cart}', input: [Line] });
await fill([{ code: 'a' }], { params: { cart: 1 } });
// @ts-expect-error the variables of a list's path
await fill([{ code: 'a' }]);
// @ts-expect-error a member's required property
await fill([{}], { params: { cart: 1 } });
await api.endpoint({ method: 'POST', path: '/bulk', input: [Article] })([articles.create()]);
await api.endpoint({ method: 'POST', path: '/bulk', input: Article })(articles.create());
await api.endpoint({ method: 'POST', path: '/bulk', input: [Object] })([{ any: 1 }]);
const purge = api.endpoint({ method: 'DELETE', path: '/bulk', input: [Number] });
await purge([1, 2]);
// @ts-expect-error a member of the wrong type
await purge(['1']);

exactly<Buffer>()(await api.endpoint({ path: '/a.pdf', returns: Buffer })());
exactly<Readable>()(await articles.endpoint({ path: '/{id}.pdf', returns: Readable })({ id: 1 }));
exactly<Buffer | null>()(
  await api.endpoint({ path: '/a', responses: { 200: Buffer, 404: null } })(),
);
exactly<unknown>()(await api.endpoint({ path: '/ping', service: 'shop' })());
// @ts-expect-error a path variable is required without `input` too
await api.endpoint({ path: '/files/{name}' })({});

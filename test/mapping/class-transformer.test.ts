import { routed } from '../support/json-store';

// A bundler can hide class-transformer's registry, so every case runs with it and without.
describe.each(['visible', 'hidden'])("with class-transformer's registry %s", (mode) => {
  let restorm, transformer;
  beforeAll(() => {
    jest.resetModules();
    transformer = jest.requireActual('class-transformer');
    if (mode === 'hidden') {
      const { MetadataStorage } = jest.requireActual('class-transformer/cjs/MetadataStorage');
      jest.doMock('class-transformer/cjs/storage', () => ({
        defaultMetadataStorage: new MetadataStorage(),
      }));
    }
    restorm = jest.requireActual('restorm');
  });

  async function load() {
    const { Field, Resource, DataSource } = restorm;
    const { Exclude, Expose, Transform, Type } = transformer;
    class Size {
      @Field(() => Number) @Expose({ name: 'w' }) width;
      @Field(() => String) @Exclude() note;
    }
    class Maker {
      @Expose({ name: 'full_name' }) name;
    }
    @Resource('/products')
    class Product {
      @Field(() => Number) id;
      @Field(() => String) @Expose({ name: 'product_title' }) title;
      @Field(() => Number)
      @Transform(({ value }) => value / 100, { toClassOnly: true })
      @Transform(({ value }) => value * 100, { toPlainOnly: true })
      price;
      @Field(() => String) @Exclude() secret;
      @Field(() => Size) size;
      @Field() @Type(() => Maker) maker;
    }
    const row = {
      id: 1,
      product_title: 'Desk',
      price: 1250,
      secret: 's',
      size: { w: '3', note: 'n' },
      maker: { full_name: 'Acme' },
    };
    const { server, writes } = await routed({
      'GET /products/1': row,
      'GET /products': [],
      'PATCH /products/1': () => ({ status: 204 }),
    });
    const products = new DataSource({ baseUrl: server.url }).getRepository(Product);
    return { product: await products.findById(1), products, server, writes, Size, Maker };
  }

  it('reads through @Expose, @Transform and @Type, and loads what @Exclude hides', async () => {
    const { product, Size, Maker } = await load();
    expect(product).toMatchObject({
      title: 'Desk',
      price: 12.5,
      secret: 's',
      size: { width: 3, note: 'n' },
      maker: { name: 'Acme' },
    });
    expect(product.size).toBeInstanceOf(Size);
    expect(product.maker).toBeInstanceOf(Maker);
    expect(restorm.isDirty(product)).toBe(false);
  });

  it('writes and filters through them, and saves what @Exclude hides', async () => {
    const { product, products, server, writes } = await load();
    Object.assign(product, { title: 'Table', price: 20, secret: 't' });
    product.size.width = 4;
    product.maker.name = 'Apex';
    await products.save(product);
    expect(writes()[0][1]).toEqual({
      product_title: 'Table',
      price: 2000,
      secret: 't',
      size: { w: 4, note: 'n' },
      maker: { full_name: 'Apex' },
    });
    await products.findBy({ title: 'a', price: 2 });
    expect(server.lines().at(-1)).toBe('GET /products?product_title=a&price=200');
  });

  it('keeps what @Exclude hides out of JSON', async () => {
    const { product } = await load();
    expect(JSON.parse(JSON.stringify(product))).toEqual({
      id: 1,
      product_title: 'Desk',
      price: 1250,
      size: { w: 3 },
      maker: { full_name: 'Acme' },
    });
  });
});

describe('class-transformer', () => {
  const { Exclude, Expose, Transform, Type } = jest.requireActual('class-transformer');
  const { Field, Resource, DataSource } = jest.requireActual('restorm');
  async function repositoryFor(target, row) {
    const { server, writes } = await routed({
      'GET /things/1': row,
      'PATCH /things/1': () => ({ status: 204 }),
    });
    return { things: new DataSource({ baseUrl: server.url }).getRepository(target), writes };
  }

  it('transforms a field of a class that is excluded as a whole, and computes one from others', async () => {
    @Resource('/things')
    @Exclude()
    class Thing {
      @Field(() => Number) id;
      @Field(() => String) @Transform(({ value }) => value.trim()) code;
      @Field(() => String, { readonly: true })
      @Expose()
      @Transform(({ obj }) => obj.user.name, { toClassOnly: true })
      owner;
    }
    const { things } = await repositoryFor(Thing, { id: 1, code: ' a ', user: { name: 'Ann' } });
    const thing = await things.findById(1);
    expect({ ...thing }).toEqual({ id: 1, code: 'a', owner: 'Ann' });
    expect(JSON.stringify(thing)).toBe('{"owner":"Ann"}');
  });

  it("follows a @Type's discriminator, and writes its key back", async () => {
    class Circle {
      radius;
    }
    const discriminator = { property: 'shape', subTypes: [{ name: 'circle', value: Circle }] };
    @Resource('/things')
    class Thing {
      @Field(() => Number) id;
      @Field() @Type(() => Object, { discriminator }) parts;
    }
    const { things, writes } = await repositoryFor(Thing, {
      id: 1,
      parts: [{ shape: 'circle', radius: 1 }],
    });
    const thing = await things.findById(1);
    expect(thing.parts[0]).toBeInstanceOf(Circle);
    thing.parts[0].radius = 2;
    await things.save(thing);
    expect(writes()[0][1]).toEqual({ parts: [{ shape: 'circle', radius: 2 }] });
  });

  it('takes a plain @Type as the field\'s type, so that "false" is false', async () => {
    @Resource('/things')
    class Thing {
      @Field(() => Number) id;
      @Field() @Type(() => Boolean) active;
    }
    const { things } = await repositoryFor(Thing, { id: 1, active: 'false' });
    expect((await things.findById(1)).active).toBe(false);
  });
});

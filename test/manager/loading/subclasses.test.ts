import { BelongsTo, Field, Resource, RestormError } from 'restorm';
import { Author, blog } from '../../support/blog';
import { jsonStore, routed } from '../../support/json-store';
import { noContent } from '../../support/loopback';

@Resource({
  path: '/pets',
  batch: true,
  discriminator: { property: 'kind', types: { dog: () => Dog, cat: () => Cat } },
})
class Pet {
  @Field() id: number;
  @Field() name: string;
}
class Dog extends Pet {
  @BelongsTo(() => Author, { eager: true }) author?: Author;
}
class Cat extends Pet {
  @BelongsTo(() => Author, { eager: true }) author?: Author;
}

it('a flush sends the edit of a summary whose subclass was learnt later', async () => {
  const { api, writes } = await routed({
    'GET /pets': [{ id: 1, name: 'a' }],
    'GET /pets/1': { id: 1, name: 'a', kind: 'dog' },
    'PATCH /pets/1': noContent,
  });
  const manager = api.createEntityManager();
  const [pet] = await manager.find(Pet);
  pet.name = 'b';
  await manager.findById(Pet, 1);
  await manager.flush();
  expect(writes()).toEqual([['PATCH /pets/1', { name: 'b' }]]);
});

const pets = ['dog', 'cat'].map((kind, i) => ({ id: i + 1, kind, authorId: 1 }));

it('an eager relation that two subclasses declare is loaded for both', async () => {
  const { api } = await routed({ 'GET /pets': pets, 'GET /authors/1': blog.authors[0] });
  expect((await api.manager.find(Pet)).map((pet: Dog) => pet.author?.name)).toEqual(['Ann', 'Ann']);
});

it('a batch for one subclass does not hide a record from another', async () => {
  const { api } = await jsonStore({ ...blog, pets });
  const manager = api.createEntityManager();
  const options = { relations: { author: false } };
  const [, cat] = await Promise.all([
    manager.findByIds(Dog, [1, 2], options),
    manager.findById(Cat, 2, options),
  ]);
  expect(cat).toBeInstanceOf(Cat);
});

it('a subclass’s find gives no other subclass when the server ignores the filter', async () => {
  @Resource({
    path: '/pets',
    discriminator: { property: 'kind', types: { dog: () => Dog, cat: () => Cat } },
  })
  class Pet {
    @Field() id: number;
  }
  class Dog extends Pet {}
  class Cat extends Pet {}
  const { api } = await routed({
    'GET /pets': [
      { id: 1, kind: 'dog' },
      { id: 2, kind: 'cat' },
    ],
  });
  const found = await api.manager
    .find(Dog)
    .catch((error) => (expect(error).toBeInstanceOf(RestormError), []));
  expect(found.filter((pet) => !(pet instanceof Dog))).toEqual([]);
});

import { Field, HasMany, Resource } from 'restorm';
import { gate } from '../http/connect';
import { blog, Comment } from '../support/blog';
import { jsonStore } from '../support/json-store';

@Resource('/items')
export class Item {
  @Field() id;
  @Field() name: string;
}

@Resource('/images')
export class Image {
  @Field() id: number;
  @Field() name: string;
}

@Resource('/comments')
export class Note {
  @Field() id: number;
}

@Resource({ path: '/posts', name: 'post' })
export class Entry {
  @Field() id: number;
  @HasMany(() => Comment, { foreignKey: 'postId', cascade: true }) comments: Comment[];
}

/** The blog on json-server, and a manager with a scope of its own. */
export async function start(intercept?) {
  const store = await jsonStore(blog, {}, intercept);
  return { ...store, manager: store.api.createEntityManager() };
}

/** A route that answers `json` only once `release` is called. */
export function slow(json) {
  const [asked, held] = [gate(), gate()];
  return {
    asked: asked.opened,
    release: held.open,
    async route() {
      const then = JSON.parse(JSON.stringify(json));
      asked.open();
      await held.opened;
      return { json: then };
    },
  };
}

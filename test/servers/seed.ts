/** The records that every server starts with, under the entities' property names. */
export interface Seed {
  authors: { id: number; name: string }[];
  posts: {
    id: number;
    title: string;
    viewCount: number;
    featured: boolean;
    publishedAt: string | null;
    authorId: number;
  }[];
  comments: { id: number; body: string; postId: number }[];
}

/** Titles that a careless client would have the server read as syntax. They are posts 1 to 8. */
export const awkwardTitles = [
  'a&b=c#d?e',
  '50% off_now',
  'C++ (x|y) [z] $5^2',
  'naïve 日本語 🙂',
  '<b>"quoted" \'text\'</b>',
  'back\\slash/path',
  'one, two',
  '007',
];

const upTo = (count: number) => Array.from({ length: count }, (_, index) => index + 1);

/** 1,000 posts by 100 authors, and three comments on each of the first 100 posts. */
export const seed: Seed = {
  authors: upTo(100).map((id) => ({ id, name: `Author ${id}` })),
  posts: upTo(1000).map((id) => ({
    id,
    title: awkwardTitles[id - 1] ?? `Post ${id}`,
    // All different, and in another order than the ids.
    viewCount: (id * 37) % 1009,
    featured: id % 40 === 0,
    publishedAt: id % 50 === 0 ? null : new Date(Date.UTC(2024, 0, 1, id)).toISOString(),
    authorId: ((id - 1) % 100) + 1,
  })),
  comments: upTo(300).map((id) => ({ id, body: `Comment ${id}`, postId: Math.ceil(id / 3) })),
};

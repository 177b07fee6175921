// The workload without restorm: classes, filled by hand or by `plainToInstance`.
import 'reflect-metadata';
import { Type } from 'class-transformer';
import type { ArticleRow } from '../server/workload';

export class PlainAuthor {
  id!: number;
  name!: string;
  email!: string;
}

export class PlainComment {
  id!: number;
  articleId!: number;
  body!: string;
  likes!: number;
}

export class PlainArticle {
  id!: number;
  title!: string;
  slug!: string;
  body!: string;
  status!: string;
  views!: number;
  rating!: number;
  featured!: boolean;
  tags!: string[];
  @Type(() => Date) createdAt!: Date;
  @Type(() => Date) publishedAt!: Date;
  authorId!: number;
  @Type(() => PlainAuthor) author?: PlainAuthor;
  @Type(() => PlainComment) comments?: PlainComment[];
}

/** The hand-written mapper of an author. */
export function toAuthor(row: ArticleRow['author']): PlainAuthor {
  const author = new PlainAuthor();
  author.id = row.id;
  author.name = row.name;
  author.email = row.email;
  return author;
}

function toComment(row: ArticleRow['comments'][number]): PlainComment {
  const comment = new PlainComment();
  comment.id = row.id;
  comment.articleId = row.articleId;
  comment.body = row.body;
  comment.likes = row.likes;
  return comment;
}

/** The hand-written mapper. It checks no types, tracks no changes and shares no instances. */
export function toArticle(row: ArticleRow): PlainArticle {
  const article = new PlainArticle();
  article.id = row.id;
  article.title = row.title;
  article.slug = row.slug;
  article.body = row.body;
  article.status = row.status;
  article.views = row.views;
  article.rating = row.rating;
  article.featured = row.featured;
  article.tags = row.tags;
  article.createdAt = new Date(row.createdAt);
  article.publishedAt = new Date(row.publishedAt);
  article.authorId = row.authorId;
  if (row.author) article.author = toAuthor(row.author);
  if (row.comments) article.comments = row.comments.map(toComment);
  return article;
}

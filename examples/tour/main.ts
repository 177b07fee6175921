import { changesOf, DataSource, jsonServer, MoreThanOrEqual } from 'restorm';
import { Article } from './entities';
import { startServer } from './server';

async function tour(api: DataSource): Promise<void> {
  const articles = api.getRepository(Article);

  console.log('1. Find the popular articles. Lines with ">" are what json-server receives.');
  const popular = await articles.find({
    where: { views: MoreThanOrEqual(100) },
    order: { views: 'DESC' },
  });
  for (const { title, views, publishedAt } of popular) {
    console.log(`   ${title}: ${views} views since ${publishedAt.getUTCFullYear()}`);
  }

  console.log('\n2. A lazy relation loads on its first await, and only then.');
  const article = popular[0]!;
  console.log(`   ${article.title} is by ${(await article.author).name}`);
  console.log(`   Still by ${(await article.author).name}`);

  console.log('\n3. Edit in place. Saving sends only what changed.');
  article.tags.push('history');
  console.log('  ', changesOf(article));
  await articles.save(article);

  console.log('\n4. An invalid entity is refused before anything is sent, and keeps its edits.');
  article.title = '';
  article.views += 1;
  const { error } = await articles.trySave(article);
  console.log(`   ${error?.message}`);

  console.log('\n5. Mend it and save again.');
  article.title = 'Early compilers';
  await articles.save(article);
}

async function main(): Promise<void> {
  const server = await startServer();
  const api = new DataSource({ baseUrl: server.url, dialect: jsonServer(), strict: true });
  try {
    await tour(api);
  } finally {
    await api.destroy();
    server.close();
  }
}

void main();

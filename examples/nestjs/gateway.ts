import { type INestApplication, Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { DocumentBuilder, SwaggerModule } from '@nestjs/swagger';
import { jsonServer } from 'restorm';
import { RestormModule } from 'restorm/nestjs';
import { ArticlesController } from './articles.controller';
import { Article } from './entities';

@Module({ imports: [RestormModule.forFeature([Article])], controllers: [ArticlesController] })
class ArticlesModule {}

/** Starts the gateway on a free loopback port, in front of the API at `baseUrl`. */
export async function startGateway(baseUrl: string): Promise<INestApplication> {
  @Module({
    imports: [
      RestormModule.forRoot({
        baseUrl,
        dialect: jsonServer(),
        strict: true,
        forwardHeaders: ['authorization'],
      }),
      ArticlesModule,
    ],
  })
  class AppModule {}

  const app = await NestFactory.create(AppModule, { logger: ['error', 'warn'] });
  app.setGlobalPrefix('api');
  const config = new DocumentBuilder().setTitle('Articles').addBearerAuth().build();
  SwaggerModule.setup('docs', app, SwaggerModule.createDocument(app, config));
  await app.listen(0, '127.0.0.1');
  return app;
}

import {
  Body,
  Controller,
  Get,
  Param,
  ParseIntPipe,
  Patch,
  Post,
  ValidationPipe,
} from '@nestjs/common';
import { ApiBody, OmitType, PartialType } from '@nestjs/swagger';
import type { Repository } from 'restorm';
import { InjectRepository } from 'restorm/nestjs';
import { Article } from './entities';

class NewArticle extends OmitType(Article, ['id', 'author']) {}
class ArticleChanges extends PartialType(NewArticle) {}

// tsx emits no parameter types. Under Nest's CLI a global ValidationPipe finds them, as does swagger.
const valid = (expectedType: new () => object) =>
  new ValidationPipe({ transform: true, whitelist: true, expectedType });

@Controller('articles')
export class ArticlesController {
  constructor(@InjectRepository(Article) private readonly articles: Repository<Article>) {}

  @Get()
  list() {
    return this.articles.find({ relations: { author: true }, take: 20 });
  }

  @Get(':id')
  get(@Param('id', ParseIntPipe) id: number) {
    return this.articles.findByIdOrFail(id);
  }

  @Post()
  @ApiBody({ type: NewArticle })
  create(@Body(valid(NewArticle)) body: NewArticle) {
    return this.articles.save(this.articles.create(body));
  }

  @Patch(':id')
  @ApiBody({ type: ArticleChanges })
  async edit(
    @Param('id', ParseIntPipe) id: number,
    @Body(valid(ArticleChanges)) body: ArticleChanges,
  ) {
    const article = await this.articles.findByIdOrFail(id);
    return this.articles.save(this.articles.merge(article, body));
  }
}

// A NestJS application as its own manual writes one, with @nestjs/swagger and the ValidationPipe.
import {
  Body,
  Controller,
  Delete,
  Get,
  HttpCode,
  Module,
  NotFoundException,
  Param,
  ParseIntPipe,
  Patch,
  Post,
  Query,
  ValidationPipe,
} from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import {
  ApiCreatedResponse,
  ApiOkResponse,
  ApiProperty,
  ApiPropertyOptional,
  DocumentBuilder,
  PartialType,
  SwaggerModule,
} from '@nestjs/swagger';
import { Type } from 'class-transformer';
import { IsInt, IsOptional, Length } from 'class-validator';
import type { RealServer } from './launch';
import { seed } from './seed';

class AuthorDto {
  @ApiProperty() id!: number;
  @ApiProperty() name!: string;
}

class CreatePostDto {
  @ApiProperty() @Length(1, 100) title!: string;
  @ApiProperty() @IsInt() authorId!: number;
}

class UpdatePostDto extends PartialType(CreatePostDto) {}

class PostDto extends CreatePostDto {
  @ApiProperty() id!: number;
}

class PostPageDto {
  @ApiProperty({ type: [PostDto] }) data!: PostDto[];
  @ApiProperty() total!: number;
}

class PostQueryDto {
  @ApiPropertyOptional({ type: Number }) @Type(() => Number) @IsInt() page = 1;
  @ApiPropertyOptional({ type: Number }) @Type(() => Number) @IsInt() limit = 50;
  @ApiPropertyOptional() @Type(() => Number) @IsOptional() @IsInt() authorId?: number;
}

function find<T extends { id: number }>(rows: T[], id: number): T {
  const row = rows.find((each) => each.id === id);
  if (!row) throw new NotFoundException();
  return row;
}

@Controller('authors')
class AuthorsController {
  @Get(':id')
  @ApiOkResponse({ type: AuthorDto })
  findOne(@Param('id', ParseIntPipe) id: number) {
    return find(seed.authors, id);
  }
}

@Controller('posts')
class PostsController {
  private posts: PostDto[] = seed.posts.map(({ id, title, authorId }) => ({ id, title, authorId }));

  @Get()
  @ApiOkResponse({ type: PostPageDto })
  findAll(@Query() { page, limit, authorId }: PostQueryDto) {
    const rows = this.posts.filter((post) => authorId === undefined || post.authorId === authorId);
    return { data: rows.slice((page - 1) * limit, page * limit), total: rows.length };
  }

  @Post()
  @ApiCreatedResponse({ type: PostDto })
  create(@Body() post: CreatePostDto) {
    this.posts.push({ ...post, id: this.posts.at(-1)!.id + 1 });
    return this.posts.at(-1);
  }

  @Get(':id')
  @ApiOkResponse({ type: PostDto })
  findOne(@Param('id', ParseIntPipe) id: number) {
    return find(this.posts, id);
  }

  @Patch(':id')
  @ApiOkResponse({ type: PostDto })
  update(@Param('id', ParseIntPipe) id: number, @Body() changes: UpdatePostDto) {
    return Object.assign(find(this.posts, id), changes);
  }

  @Delete(':id')
  @HttpCode(204)
  remove(@Param('id', ParseIntPipe) id: number) {
    this.posts.splice(this.posts.indexOf(find(this.posts, id)), 1);
  }
}

@Module({ controllers: [AuthorsController, PostsController] })
class BlogModule {}

/** Serves the blog on a loopback port, and its document at /api-json. */
export async function launchNest(): Promise<RealServer> {
  const app = await NestFactory.create(BlogModule, { logger: false, forceCloseConnections: true });
  app.useGlobalPipes(
    new ValidationPipe({ transform: true, whitelist: true, forbidNonWhitelisted: true }),
  );
  const settings = new DocumentBuilder().setTitle('Blog').build();
  SwaggerModule.setup('api', app, SwaggerModule.createDocument(app, settings), { ui: false });
  await app.listen(0, '127.0.0.1');
  return { url: await app.getUrl(), stop: () => app.close() };
}

// The process of a NestJS gateway that serves the list of orders, through restorm or @nestjs/axios.
import 'reflect-metadata';
import type { AddressInfo } from 'node:net';
import { HttpModule, HttpService } from '@nestjs/axios';
import {
  ClassSerializerInterceptor,
  Controller,
  Get,
  Headers,
  Module,
  UseInterceptors,
} from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { plainToInstance } from 'class-transformer';
import { Repository } from 'restorm';
import { InjectRepository, RestormModule } from 'restorm/nestjs';
import { firstValueFrom } from 'rxjs';
import { joinByHand, PlainOrder } from '../models/plain-shop';
import { Order } from '../models/shop';

const [client, baseUrl] = process.argv.slice(2) as [string, string];

@Controller('orders')
@UseInterceptors(ClassSerializerInterceptor)
class RestormController {
  constructor(@InjectRepository(Order) private readonly orders: Repository<Order>) {}

  @Get()
  list() {
    return this.orders.find({ relations: { user: true } });
  }
}

@Controller('orders')
@UseInterceptors(ClassSerializerInterceptor)
class AxiosController {
  constructor(private readonly http: HttpService) {}

  @Get()
  async list(@Headers('authorization') authorization: string) {
    const get = async (url: string) =>
      (await firstValueFrom(this.http.get(url, { headers: { authorization } }))).data;
    return plainToInstance(PlainOrder, await joinByHand(get));
  }
}

@Module(
  client === 'restorm'
    ? {
        imports: [
          RestormModule.forRoot({ baseUrl, forwardHeaders: ['authorization'] }),
          RestormModule.forFeature([Order]),
        ],
        controllers: [RestormController],
      }
    : { imports: [HttpModule.register({ baseURL: baseUrl })], controllers: [AxiosController] },
)
class GatewayModule {}

process.on('disconnect', () => process.exit());
void NestFactory.create(GatewayModule, { logger: ['error'] }).then(async (app) => {
  await app.listen(0, '127.0.0.1');
  app.getHttpServer().keepAliveTimeout = 600_000;
  process.on('message', () => process.send!(process.cpuUsage()));
  process.send!((app.getHttpServer().address() as AddressInfo).port);
});

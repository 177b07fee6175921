import { DataSource } from '../data-source/data-source';
import { Field } from '../decorators/field';
import { Resource } from '../decorators/resource';
import { ConfigurationError } from '../errors';
import type { Gateway } from '../manager/gateway';
import { Session } from '../manager/session';

@Resource('/probes')
class Probe {
  @Field(() => Number) id?: number;
}

/** A data source's services. It shows them to nobody, but each of its entities knows them. */
export function gatewayOf(dataSource: DataSource): Gateway {
  if (!(dataSource instanceof DataSource)) {
    throw new ConfigurationError(
      '`attach` takes a DataSource. In NestJS, that is moduleRef.get(getDataSourceToken()).',
    );
  }
  return Session.of(dataSource.manager.create(Probe)).gateway;
}

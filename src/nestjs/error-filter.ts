import { Catch, Logger, type ArgumentsHost, type ExceptionFilter } from '@nestjs/common';
import { BaseExceptionFilter, type HttpAdapterHost } from '@nestjs/core';
import { throwError } from 'rxjs';
import { RestormError } from '../errors';
import { toHttpException } from './http-exception';

/** Answers restorm's errors, and logs those whose reply hides a fault. */
@Catch(RestormError)
export class RestormErrorFilter implements ExceptionFilter<RestormError> {
  readonly #logger = new Logger('Restorm');

  constructor(
    private readonly adapterHost: HttpAdapterHost,
    private readonly isOn: () => boolean,
  ) {}

  catch(error: RestormError, host: ArgumentsHost): unknown {
    const mapped = this.isOn() ? toHttpException(error) : undefined;
    const isHttp = host.getType() === 'http';
    if (mapped ? mapped.getStatus() >= 500 : !isHttp)
      this.#logger.error(error.message, error.stack);

    if (isHttp)
      return new BaseExceptionFilter(this.adapterHost.httpAdapter).catch(mapped ?? error, host);
    // A global filter is also asked by microservices, which take a stream, and by GraphQL.
    if (host.getType() !== 'rpc') throw mapped ?? error;
    const unmapped = { status: 'error', message: 'Internal server error' };
    return throwError(() => mapped?.getResponse() ?? unmapped);
  }
}

import { RestormError } from './restorm-error';

/** An entity, an option or a call is declared in a way that cannot work. */
export class ConfigurationError extends RestormError {
  override name = 'ConfigurationError';
  override readonly code: string = 'CONFIGURATION';
}

/** An id, a path variable or a required parameter is absent or unusable. Nothing was sent. */
export class MissingParameterError extends RestormError {
  override name = 'MissingParameterError';
  override readonly code: string = 'MISSING_PARAMETER';

  constructor(
    message: string,
    /** The name of the parameter. */
    readonly parameter: string,
  ) {
    super(message);
  }
}

/** The query is malformed, or the API has no way to express it. */
export class UnsupportedQueryError extends RestormError {
  override name = 'UnsupportedQueryError';
  override readonly code: string = 'UNSUPPORTED_QUERY';
}

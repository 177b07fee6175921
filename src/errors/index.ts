export * from './entity-validation-error';
export * from './flush-error';
export * from './http-errors';
export * from './invalid-query-error';
export * from './reply-errors';
export * from './restorm-error';
export * from './transport-errors';
export * from './usage-errors';

export type { UndiciOptions } from './options';
export { undiciTransport } from './undici-transport';

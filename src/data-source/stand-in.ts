import type { Route } from '../manager/context/gateway';
import type { ServiceConfig } from './service-config';

/** Changes the settings of each call, for a test kit that must reach more than the network. */
export type StandIn = (config: ServiceConfig, route: Route) => ServiceConfig;

/** The stand-in that comes with a `transport`, or that was put on a data source's services. */
export const standIns = new WeakMap<object, StandIn>();

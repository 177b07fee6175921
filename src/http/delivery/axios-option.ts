import type { AxiosInstance, CreateAxiosDefaults } from 'axios';

/** The application's own axios instance, or the config for one. */
export type AxiosOption = AxiosInstance | CreateAxiosDefaults;

import { laravel } from 'restorm';

export const laravelApp = laravel({ order: 'sort', include: 'include' });

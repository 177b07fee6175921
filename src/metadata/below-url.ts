/** Adds segments to a finished URL, before its query and before the dialect's slash or suffix. */
export function belowUrl(url: string, tail: string, finishPath: (path: string) => string): string {
  const at = url.includes('?') ? url.indexOf('?') : url.length;
  const path = url.slice(0, at);
  const ending = finishPath('/a').slice('/a'.length);
  const bare = ending !== '' && path.endsWith(ending) ? path.slice(0, -ending.length) : path;
  const slash = bare.endsWith('/') ? '/' : '';
  return finishPath(bare.replace(/\/$/, '') + tail + slash) + url.slice(at);
}

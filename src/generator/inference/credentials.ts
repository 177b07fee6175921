// Reads a document's security schemes as the credentials that a client may be given.
import type { Api } from '../document/api';
import { objectOf, textOf } from '../input';
import type { Credential, Guess } from './model';
import { Namespace } from './names';

const PLACES = new Map<unknown, 'header' | 'param' | 'cookie'>([
  ['header', 'header'],
  ['query', 'param'],
  ['cookie', 'cookie'],
]);

export function findCredentials({ schemes }: Api, guesses: Guess[]): Credential[] {
  const names = Namespace.ofProperties();
  return schemes.flatMap(([title, scheme]): Credential[] => {
    const common = { property: names.property(title), description: textOf(scheme.description) };
    const [place, name] = [PLACES.get(scheme.in), textOf(scheme.name)];
    const type = textOf(scheme.type === 'http' ? scheme.scheme : scheme.type)?.toLowerCase();
    if (type === 'basic') return [{ ...common, kind: 'basic' }];
    if (type === 'apikey' && place && name) return [{ ...common, kind: place, name }];
    if (type === 'bearer' || type === 'oauth2' || type === 'openidconnect') {
      const flow =
        scheme.flow === 'application' ? scheme : objectOf(scheme.flows).clientCredentials;
      const tokenUrl = textOf(objectOf(flow).tokenUrl);
      const token: Credential = { ...common, kind: 'bearer' };
      if (!tokenUrl || (URL.canParse(tokenUrl) && !/^https?:\/\//.test(tokenUrl))) return [token];
      return [token, { property: names.property(`${title} client`), kind: 'client', tokenUrl }];
    }
    const text = `The security scheme "${title}" has no counterpart in restorm. Give \`auth\` yourself.`;
    guesses.push({ subject: 'The API', text });
    return [];
  });
}

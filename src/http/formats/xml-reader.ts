import type * as saxes from 'saxes';
import { RestormError } from '../../errors';
import { type Reading, tooDeep } from './reader';
import { valueOf, type XmlElement } from './xml-values';

/** Parses XML into `{ rootName: content }`. The parser reads no DTD, so it expands nothing. */
export function readXml(text: string, maxDepth: number): Reading {
  const document: XmlElement = { attributes: {}, children: [], text: '' };
  const ancestors: XmlElement[] = [];
  let current = document;

  // eslint-disable-next-line @typescript-eslint/no-require-imports -- most programs read no XML
  const { SaxesParser } = require('saxes') as typeof saxes;
  const parser = new SaxesParser();
  const addText = (piece: string) => {
    if (current !== document) current.text += piece;
  };
  parser.on('text', addText);
  parser.on('cdata', addText);
  parser.on('opentag', ({ attributes }) => {
    if (ancestors.push(current) > maxDepth) throw tooDeep(maxDepth);
    current = { attributes, children: [], text: '' };
  });
  parser.on('closetag', ({ name }) => {
    const value = valueOf(current);
    current = ancestors.pop() ?? document;
    current.children.push([name, value]);
  });

  try {
    // Templates often leave a blank line before the declaration, which XML forbids.
    parser.write(text.trimStart()).close();
  } catch (error) {
    if (error instanceof RestormError) throw error;
    const place = `line ${parser.line}, column ${parser.column}`;
    const reason = (error as Error).message.replace(/^\d+:\d+: |\.$/g, '').slice(0, 100);
    return {
      problem:
        reason === 'undefined entity'
          ? `uses an XML entity at ${place} that is not one of the five predefined ones. ` +
            'External and DTD-declared entities are never expanded'
          : `is not well-formed XML: ${reason} at ${place}`,
    };
  }
  return { body: valueOf(document) };
}

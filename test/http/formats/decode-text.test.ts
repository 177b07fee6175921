import fc from 'fast-check';
import { decodeText, findUndecodable } from '../../../src/http/formats/decode-text';

const json = '{"name":"Zoë € 𝄞"}';
const utf16le = (text: string) => Buffer.from(text, 'utf16le');
const latin1 = (text: string) => Buffer.from(text, 'latin1');

describe('decoding a reply', () => {
  it.each([
    ['UTF-8', Buffer.from(json), undefined],
    ['UTF-8 with a mark', Buffer.from(`\ufeff${json}`), 'text/plain; charset=koi8-r'],
    ['UTF-8 labelled Latin-1', Buffer.from(json), 'application/json;charset=ISO-8859-1'],
    ['UTF-8 labelled UTF-16', Buffer.from(json), 'application/json; charset=utf-16'],
    ['UTF-8 with an unknown label', Buffer.from(json), 'application/json; charset=none'],
    ['UTF-16LE with a mark', utf16le(`\ufeff${json}`), 'application/json; charset=utf-8'],
    ['UTF-16BE with a mark', utf16le(`\ufeff${json}`).swap16(), undefined],
    ['UTF-16LE without a mark', utf16le(json), undefined],
    ['UTF-16BE without a mark', utf16le(json).swap16(), 'application/json; charset=utf-16'],
  ])('reads %s', (_name, bytes, contentType) => {
    expect(decodeText(bytes, contentType)).toBe(json);
  });

  it('reads the charset of the header', () => {
    expect(decodeText(latin1('é\x80'), 'text/plain; Charset="iso-8859-1"')).toBe('é€');
    expect(decodeText(latin1('\x93\xfa\x96\x7b'), 'text/plain; charset=Shift_JIS')).toBe('日本');
  });

  it.each([undefined, 'application/xml; charset=utf-8'])(
    'falls back from the content type %s to the XML declaration',
    (contentType) => {
      const xml = "<?xml version='1.0' encoding='ISO-8859-1'?><a>é</a>";
      expect(decodeText(latin1(xml), contentType)).toBe(xml);
    },
  );

  it('ignores a declaration of UTF-16 that is written in UTF-8', () => {
    const xml = '<?xml version="1.0" encoding="utf-16"?><a>é</a>';
    expect(decodeText(Buffer.from(xml), 'text/xml')).toBe(xml);
  });

  it.each([
    ['unlabelled Latin-1', latin1('Zoë!')],
    ['UTF-8 cut inside a character', Buffer.from('Zoë').subarray(0, 3)],
    ['UTF-16 cut inside a character', utf16le('\ufeffZoë').subarray(0, 7)],
  ])('marks the invalid bytes of %s', (_name, bytes) => {
    expect(findUndecodable(decodeText(bytes, undefined))).toBe(2);
  });

  it('does not take valid characters for the mark', () => {
    expect(findUndecodable(decodeText(Buffer.from('\ufffd👍🏽'), undefined))).toBe(-1);
  });

  it('gives text for any bytes under any label', () => {
    const labels = fc.constantFrom('utf-8', 'utf-16', 'latin1', 'gbk', 'iso-2022-kr', 'x', '');
    fc.assert(
      fc.property(fc.uint8Array(), labels, (bytes, label) => {
        expect(typeof decodeText(Buffer.from(bytes), `a/b; charset=${label}`)).toBe('string');
      }),
      { seed: 1, numRuns: 500 },
    );
  });
});

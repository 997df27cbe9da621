import { createReadStream } from 'node:fs';

/** A fault of the file as a whole, which stops the import. */
export class FileError extends Error {}

function markedEncoding(start: Buffer) {
  const mark = start.toString('hex', 0, 4);
  if (mark === '504b0304') throw new FileError('This is a workbook or an archive. Save the sheet as CSV UTF-8.');
  if (mark.startsWith('fffe')) return 'utf-16le';
  if (mark.startsWith('feff')) return 'utf-16be';
  if (mark.startsWith('efbbbf')) return 'utf-8';
}

/** Streams a file as text. A byte-order mark wins over `encoding`, and bytes that do not fit are never guessed at. */
export async function* readText(file: string, encoding = 'utf-8', onRead?: (bytes: number) => void) {
  let decoder: InstanceType<typeof TextDecoder> | undefined;
  const decode = (bytes?: Buffer) => {
    try {
      return decoder!.decode(bytes, { stream: bytes !== undefined });
    } catch {
      throw new FileError(
        `The file is not ${decoder!.encoding} text. Save it as CSV UTF-8, or name its encoding, as in --encoding windows-1252.`,
      );
    }
  };

  for await (const bytes of createReadStream(file)) {
    decoder ??= new TextDecoder(markedEncoding(bytes) ?? encoding, { fatal: true });
    onRead?.(bytes.length);
    yield decode(bytes);
  }
  if (decoder) yield decode();
}

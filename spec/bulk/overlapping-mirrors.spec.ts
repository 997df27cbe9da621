import { refusal, useDatabase } from '../../fixtures/harness';
import { mirror, Price, prices, storedPrices } from './catalog';

const db = useDatabase([Price]);

it("fails, and removes nothing, when another mirror removed its rows between two batches of commit: 'chunk'", async () => {
  const options = { ...mirror, commit: 'chunk', chunkSize: 1 };
  async function* interrupted() {
    yield* prices({ A: 1 });
    await db.repo(Price).massSync(prices({ X: 8, Y: 9 }), options);
  }

  const error = await refusal(db.repo(Price).massSync(interrupted(), options));

  expect(error.code).toBe('conflict');
  expect(await storedPrices(db)).toEqual({ X: 8, Y: 9 });
});

import { Expose } from 'class-transformer';
import { IsNotEmpty } from 'class-validator';
import { Column, Entity, PrimaryGeneratedColumn } from 'typeorm';
import { faults, refusal, useDatabase } from '../../fixtures/harness';

class Address {
  @Expose({ name: 'zip' }) @IsNotEmpty() @Column() postcode: string;
}

@Entity()
class Shop {
  @PrimaryGeneratedColumn() id: number;
  @Column() name: string;
  @Column(() => Address) address: Address;
}

const db = useDatabase([Shop]);

describe('an embedded property that is sent under the name that @Expose gives it', () => {
  it('has one issue, at its whole path, if a form leaves it blank', async () => {
    const error = await refusal(db.repo<any>(Shop).sync({ name: 'Corner', address: { zip: '' } }, { input: 'form' }));

    expect(faults(error)).toEqual(['invalid_value at address.zip']);
    expect(error.issues[0]).toMatchObject({ rule: 'required', fields: ['address.postcode'] });
  });

  it('is refused at that name if it is outside "fields"', async () => {
    const { id } = await db.manager.save(Shop, { name: 'Corner', address: { postcode: 'N1' } });

    const error = await refusal(db.repo<any>(Shop).sync({ id, address: { zip: 'E2' } }, { fields: ['name'] }));

    expect(faults(error)).toEqual(['not_allowed at address.zip']);
    expect(error.issues[0].fields).toEqual(['address.postcode']);
  });
});

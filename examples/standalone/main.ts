// A script with no framework: reads every page, follows a relation, and saves in one flush.
// Run it with `npm run example:standalone`.
import assert from 'node:assert';
import { BelongsTo, DataSource, Field, jsonServer, Lazy, type Ref, Resource } from 'restorm';
import { startUpstream } from '../upstream';

@Resource('/customers', { batch: true })
class Customer {
  @Field(() => Number) id!: number;
  @Field(() => String) name!: string;
}

@Resource('/invoices')
class Invoice {
  @Field(() => Number) id!: number;
  @Field(() => String) status!: 'open' | 'overdue' | 'paid';
  @Field(() => Date, { name: 'due_on', format: 'date' }) dueOn!: Date;
  @Field(() => Number) customerId!: number;
  @BelongsTo(() => Customer) @Lazy() readonly customer!: Ref<Customer>;
}

async function markOverdue(api: DataSource, today: Date): Promise<void> {
  await api.scope({}, async (manager) => {
    for (const invoice of await manager.findBy(Invoice, { status: 'open' })) {
      if (invoice.dueOn >= today) continue;
      invoice.status = 'overdue';
      // The first await loads the customers of all the invoices, in one request.
      console.log(`Invoice ${invoice.id} of ${(await invoice.customer).name} is overdue`);
    }
    await manager.flush();
    console.log(`That took ${manager.stats.requests} requests`);
  });
}

async function main(): Promise<void> {
  const upstream = await startUpstream({
    customers: [
      { id: 1, name: 'Harbour Books' },
      { id: 2, name: 'Hill Bakery' },
    ],
    invoices: [
      { id: 1, status: 'open', due_on: '2025-01-31', customerId: 1 },
      { id: 2, status: 'paid', due_on: '2025-01-31', customerId: 1 },
      { id: 3, status: 'open', due_on: '2025-02-28', customerId: 2 },
      { id: 4, status: 'open', due_on: '2025-06-30', customerId: 2 },
    ],
  });
  const api = new DataSource({ baseUrl: upstream.url, dialect: jsonServer(), strict: true });
  try {
    await markOverdue(api, new Date('2025-03-15'));
    assert.equal(await api.getRepository(Invoice).count({ where: { status: 'overdue' } }), 2);
  } finally {
    await api.destroy();
    upstream.close();
  }
}

void main();

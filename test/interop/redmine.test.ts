import { Between, EntityValidationError, In } from 'restorm';
import { application, range } from './application';
import { idsOf } from './blog';
import { Issue, Project, redmine, User } from './recipes/redmine';

const { connect, stored } = application('redmine', { user: 'admin', password: 'test-only' });

describe.each(['json', 'xml'] as const)('Redmine in %s', (format) => {
  const open = () => {
    const { api, sent } = connect(redmine(format));
    return {
      issues: api.getRepository(Issue),
      projects: api.getRepository(Project),
      users: api.getRepository(User),
      sent,
    };
  };
  const issueAt = async (id: number) => (await stored(`/issues/${id}.json`)).issue;

  it('filters and orders, with both bounds in one parameter', async () => {
    const { issues } = open();
    const startDate = Between(new Date('2024-01-02'), new Date('2024-01-06'));
    expect(idsOf(await issues.find({ where: { startDate }, order: { startDate: 'ASC' } }))).toEqual(
      range(2, 6),
    );
    expect(idsOf(await issues.findBy({ startDate, assignedTo: In([5, 6]) }))).toEqual([6, 4]);
    const { status } = await issueAt(111);
    expect(await issues.countBy({ statusId: status.id })).toBe(10);
  });

  it('pages and counts', async () => {
    const { issues, users } = open();
    const order = { id: 'ASC' } as const;
    expect(idsOf(await issues.find({ order }))).toEqual(range(1, 110));
    expect(idsOf(await issues.find({ order, skip: 95, take: 10 }))).toEqual(range(96, 105));
    expect([await issues.count(), await users.count()]).toEqual([110, 4]);
  });

  it('reads a record and its lazy relations', async () => {
    const { issues } = open();
    const issue = await issues.findByIdOrFail(2);
    expect(issue).toMatchObject({
      subject: 'Issue 2',
      startDate: new Date('2024-01-02'),
      statusId: 1,
    });
    expect((await issue.assignedTo).id).toBe(7);
    const project = await issue.project;
    expect([project.name, (await project.issues).length]).toEqual(['Project 3', 37]);
    expect(await (await issues.findByIdOrFail(1)).assignedTo).toBeNull();
    expect(await issues.findById(999)).toBeNull();
  });

  it('batches, and asks by itself for a closed issue that the list hides', async () => {
    const { issues, users, sent } = open();
    expect(idsOf(await issues.findByIds([1, 2, 111]))).toEqual([1, 2, 111]);
    expect(sent()).toEqual([
      expect.stringContaining('issue_id=1,2,111'),
      `GET /issues/111.${format}`,
    ]);
    const all = await users.find({ relations: { issues: true } });
    const lists = await Promise.all(all.map((user) => user.issues));
    expect(lists.map(({ length }) => length)).toEqual([0, 18, 18, 19]);
    expect(sent()).toHaveLength(2);
  });

  it('creates, edits, moves, clears and deletes', async () => {
    const { issues } = open();
    const startDate = new Date('2023-05-01');
    const issue = await issues.save(
      issues.create({ subject: 'New', startDate, project: { id: 1 }, assignedTo: { id: 5 } }),
    );
    expect(await issueAt(issue.id)).toMatchObject({
      subject: 'New',
      start_date: '2023-05-01',
      assigned_to: { id: 5 },
    });
    await issues.save(
      issues.merge(issue, { subject: 'A & <b>', statusId: 2, assignedTo: { id: 6 } }),
    );
    expect(await issueAt(issue.id)).toMatchObject({
      subject: 'A & <b>',
      status: { id: 2 },
      assigned_to: { id: 6 },
    });
    await issues.save(issues.merge(issue, { startDate: null, assignedTo: null }));
    expect(await issueAt(issue.id)).toMatchObject({ start_date: null });
    expect(await issueAt(issue.id)).not.toHaveProperty('assigned_to');
    await issues.remove(issue);
    expect(await stored(`/issues/${issue.id}.json`)).toBe(404);
  });

  it('sets a relation again after a reload has left it out', async () => {
    const { issues } = open();
    const issue = await issues.findByIdOrFail(6);
    await open().issues.update(6, { assignedTo: null });
    await issues.reload(issue);
    await issues.save(issues.merge(issue, { assignedTo: { id: 5 } }));
    expect((await issueAt(6)).assigned_to.id).toBe(5);
  });

  it('reports a refused save', async () => {
    const error = await open()
      .issues.update(1, { subject: '' })
      .catch((each) => each);
    expect(error).toBeInstanceOf(EntityValidationError);
    expect(error.errors).toEqual({ subject: [expect.stringContaining('cannot be blank')] });
    expect((await issueAt(1)).subject).toBe('Issue 1');
  });
});

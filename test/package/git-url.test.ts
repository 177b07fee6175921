import { addBlog, expectJob } from './support/blog';
import { compilers, createProject, gitUrl, type Project } from './support/project';

let project: Project;
beforeAll(async () => {
  project = await createProject([gitUrl, ...compilers]);
});

describe.each(['commonjs', 'module'] as const)('a %s project that installs from git', (type) => {
  let folder: string;
  beforeAll(() => {
    folder = addBlog(project, { type, useDefineForClassFields: true });
  });

  it('runs the main job compiled by tsc', async () => {
    await project.run('tsc', ['-p', folder]);
    await expectJob(project, type, 'node', [`${folder}/tsc/post-first.js`]);
  });

  it('runs the main job under tsx', () => {
    const args = ['--tsconfig', `${folder}/tsconfig.json`, `${folder}/src/post-first.ts`];
    return expectJob(project, type, 'tsx', args);
  });
});

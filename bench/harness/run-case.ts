// The process of one case. It sends its figures to the parent.
import { cases } from '../cases';
import { reportProfile } from './profile';
import { settings } from './settings';

const name = settings.names[0]!;
process.on('disconnect', () => process.exit(1));
void cases[name]!.run().then((figures) => {
  if (settings.profile) reportProfile(name);
  process.send!(figures, () => process.exit());
});

// All that the soak's workers run.
import { entities as boardEntities } from './boards';
import { sheetEntities } from './sheets';

export { save, sync } from './board-tasks';
export { editSheet } from './sheet-tasks';

export const entities = [...boardEntities, ...sheetEntities];

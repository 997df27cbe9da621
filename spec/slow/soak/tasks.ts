// All that the soak's workers run.
import { entities as boardEntities } from './boards';
import { offerEntity } from './offers';
import { sheetEntities } from './sheets';

export { save, sync } from './board-tasks';
export { beginMirror, callOnOffers, finishMirror } from './offer-tasks';
export { editSheet } from './sheet-tasks';

export const entities = [...boardEntities, ...sheetEntities, offerEntity];

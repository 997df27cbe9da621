// An earlier build of the library, to measure a change against: `cp -r dist bench/baseline` before making it.
exports.open = (context) => require('./syncable').open(context, require('../baseline'));

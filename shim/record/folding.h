/* A program that starts a thread for each task would fill any table. So exited threads are merged
 * into one record, except those that a finding may name, those with the longest waits, and any
 * that still holds a lock. */
#ifndef MX_SHIM_RECORD_FOLDING_H
#define MX_SHIM_RECORD_FOLDING_H

/* Once for each image. */
void mx_folding_start(void);

/* For a thread that is about to enrol. */
void mx_fold_if_crowded(void);

#endif

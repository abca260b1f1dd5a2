/* The mapped file and the space in it. A page of a sparse file raises SIGBUS if it is first touched
 * when the disk is full, so no record may be touched before this module has handed it out. */
#ifndef MX_SHIM_RECORD_STORE_H
#define MX_SHIM_RECORD_STORE_H

#include "shim/record/base.h"

#define MX_STORE_TABLE(constant, name, type) type *name; /* NOLINT(bugprone-macro-parentheses) */
struct mx_recording {
    struct mx_rec_header *header;
    MX_REC_TABLES(MX_STORE_TABLE)
    bool is_open, traced;
};
#undef MX_STORE_TABLE

extern MX_HIDDEN struct mx_recording mx_recording;

/* Creates and maps this process's file, in place of a parent's. Returns 0 or minus the error. */
int mx_store_open(const char *algo, bool traced, uint32_t rule_count);

/* Makes records safe to touch, and counts them as used. False if the disk is full. */
bool mx_store_reserve(enum mx_rec_table_id table, uint32_t first, uint32_t count);

/* Puts a finished record into the file, if one is open. */
void mx_store_copy(enum mx_rec_table_id table, uint32_t number, const void *record);

/* The lowest free record of `threads`, `uses`, `waits` or `sites`, all zero, or 0 if none is. */
uint32_t mx_store_take(enum mx_rec_table_id table);
void mx_store_give_back(enum mx_rec_table_id table, uint32_t number);
uint32_t mx_store_taken(enum mx_rec_table_id table);

/* Counts something left out, if a file is open. Returns 0, the number of no record. */
uint32_t mx_store_drop(enum mx_rec_drop what);

#endif

/* A forked child has its parent's locks but only one of its threads, so what the others held stays
 * locked for ever. The parent's records move on, so their holds are copied just before the fork. */
#ifndef MX_SHIM_RECORD_INHERITANCE_H
#define MX_SHIM_RECORD_INHERITANCE_H

/* For the library's constructor: it registers fork handlers, which may allocate. */
void mx_inheritance_start(void);

/* Once for each image. */
void mx_inheritance_record(void);

#endif

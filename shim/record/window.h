/* Maps any part of a file after its descriptor has been closed, so that the program keeps all of
 * its descriptors and nearly all of its address space. It works after a fork, and after the process
 * has dropped its privileges or changed its root. */
#ifndef MX_SHIM_RECORD_WINDOW_H
#define MX_SHIM_RECORD_WINDOW_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* A part of the file, mapped for reading and writing. */
struct mx_window {
    char *start; /* NULL if it could not be mapped */
    uint64_t offset;
    size_t size;
};

/* Offsets and sizes are multiples of this. */
size_t mx_page_size(void);

/* From an open descriptor. */
struct mx_window mx_window_of(long file, uint64_t offset, size_t size);

/* Makes this the file that mx_window_open maps, or returns false and changes nothing. */
bool mx_window_choose_file(long file, const char *path);

/* Fails rather than take more than a small share of a limited address space. */
struct mx_window mx_window_open(uint64_t offset, size_t size);

/* For a window that nothing has used. */
void mx_window_close(struct mx_window window);

/* Every other window is to be kept, and stays until mx_windows_retire. */
void mx_window_keep(struct mx_window window);

/* For a forked child with one thread in the library. */
void mx_windows_retire(void);

/* The soft limit, as getrlimit gives it. */
uint64_t mx_limit_on(int resource);

#endif

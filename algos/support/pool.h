/* Blocks of memory for state that does not fit in a mutex, on loan while it is in use. The pool
 * grows by mmap, takes no lock, and keeps what it is given back for the next borrower. */
#ifndef MX_ALGOS_SUPPORT_POOL_H
#define MX_ALGOS_SUPPORT_POOL_H

#include <stddef.h>
#include <stdint.h>

enum { MX_BLOCK_BYTES = 184, MX_BLOCK_BITS = 24 };

/* A block's number, of MX_BLOCK_BITS bits. Zero is none. */
typedef uint32_t mx_block;

/* The block's contents are arbitrary. Stops the program if the pool cannot grow and its reserve is
 * all on loan. */
mx_block mx_pool_borrow(void);
/* A block of at least `bytes`. It never draws on the reserve, and is zero if none is to be had. */
mx_block mx_pool_borrow_large(size_t bytes);
void mx_pool_return(mx_block block);
void *mx_pool_address(mx_block block);

#endif

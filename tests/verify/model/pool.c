/* Tells the checker when a block's life begins and ends. The blocks come from the real pool.c,
 * compiled under other names, or else from an array, which takes no steps and so leaves the search
 * to the algorithm. */
#include "algos/support/pool.h"

#include "tests/verify/model/model.h"

mx_block real_pool_borrow(void);
mx_block real_pool_borrow_large(size_t bytes);
void real_pool_return(mx_block block);
void *real_pool_address(mx_block block);

static struct { _Alignas(64) unsigned char bytes[MX_BLOCK_BYTES]; } blocks[MODEL_BLOCKS];

void *mx_pool_address(mx_block block) {
    if (block == 0) model_die("block 0 is used");
    return model_uses_real_pool() ? real_pool_address(block) : blocks[block].bytes;
}

mx_block mx_pool_borrow(void) {
    mx_block block = model_uses_real_pool() ? real_pool_borrow() : model_fresh_block();
    model_block_borrowed(mx_pool_address(block), MX_BLOCK_BYTES);
    return block;
}

/* Only the start of such a block is watched, and only the pool's own scenarios ask for one. */
mx_block mx_pool_borrow_large(size_t bytes) {
    if (!model_uses_real_pool()) model_die("a large block needs the real pool");
    mx_block block = real_pool_borrow_large(bytes);
    model_block_borrowed(mx_pool_address(block), MX_BLOCK_BYTES);
    return block;
}

void mx_pool_return(mx_block block) {
    model_block_returned(mx_pool_address(block), MX_BLOCK_BYTES);
    if (model_uses_real_pool()) real_pool_return(block);
}

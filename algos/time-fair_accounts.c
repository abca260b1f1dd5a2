#include "algos/time-fair_accounts.h"

#include "algos/support/os.h"

enum {
    ACCOUNTS = 8,           /* for the locks that the thread has most lately contended for */
    FORGET_NS = 2000000000, /* an account that has been idle for this long */
    BRIEF_GAP_NS = 1000,    /* prompt after any hold, since the clock's own cost is in it */
    /* A prompt return adds one and a late one halves the score, so one interruption is excused. */
    PROMPT_ENOUGH = 2,
    MOST_PROMPT = 4,
};

struct account {
    const void *lock;
    uint64_t last_ns;      /* when it last unlocked, or asked */
    uint32_t level, usage; /* as of its last unlock */
    uint32_t held_ns;      /* its last hold, up to the grace */
    uint8_t promptness;
    bool is_away;
};

static _Thread_local struct account accounts[ACCOUNTS];

static uint64_t least(uint64_t a, uint64_t b) { return a < b ? a : b; }

static struct account *find(const void *lock) {
    for (int i = 0; i < ACCOUNTS; i++)
        if (accounts[i].lock == lock) return &accounts[i];
    return NULL;
}

static struct account *stalest(void) {
    struct account *found = accounts;
    for (int i = 1; i < ACCOUNTS; i++)
        if (accounts[i].last_ns < found->last_ns) found = &accounts[i];
    return found;
}

/* A level that has gone back belongs to a new mutex, and counts as one that has risen far. */
static int32_t lead_of(const struct account *account, uint32_t level) {
    if (!account) return MX_SLICE_US;
    int64_t lead = (int32_t)(account->usage - account->level) - (int64_t)(level - account->level);
    return lead > -MX_SLICE_US ? (int32_t)lead : -MX_SLICE_US;
}

uint32_t mx_account_usage(const void *lock, uint32_t level) {
    return level + lead_of(find(lock), level);
}

void mx_account_ask(const void *lock) {
    struct account *account = find(lock);
    if (!account || !account->is_away) return;
    uint64_t now_ns = mx_now_ns(), gap_ns = now_ns - account->last_ns;
    bool is_prompt = gap_ns <= account->held_ns || gap_ns <= BRIEF_GAP_NS;
    account->promptness =
        is_prompt ? least(account->promptness + 1, MOST_PROMPT) : account->promptness / 2;
    if (gap_ns > FORGET_NS) account->usage = account->level - MX_SLICE_US;
    account->last_ns = now_ns;
    account->is_away = false;
}

struct mx_statement mx_account_charge(const void *lock, uint32_t level, uint32_t us) {
    struct account *account = find(lock);
    int32_t lead = lead_of(account, level);
    if (lead > MX_MOST_CARRIED_US) lead = MX_MOST_CARRIED_US;
    if (!account) *(account = stalest()) = (struct account){.lock = lock};

    uint64_t now_ns = mx_now_ns();
    account->held_ns = least(now_ns - account->last_ns, least(us, MX_GRACE_US) * 1000);
    account->last_ns = now_ns;
    account->is_away = true;
    account->level = level;
    account->usage = level + lead + least(us, MX_LONGEST_BAN_US);
    return (struct mx_statement){account->usage, account->promptness >= PROMPT_ENOUGH};
}

void mx_account_excuse(const void *lock) {
    struct account *account = find(lock);
    if (account) account->last_ns = mx_now_ns();
}

// The data in a page, as cli/html/html.c writes it. `Report` and `Comparison` are the parts of
// the command's JSON output that the pages use. Times are nanoseconds.

interface Verdict {
    word: string;
    sign: string;
    severity: 'none'|'notice'|'warning'|'alarm';
}

interface Loss {
    may_hide_long_waits: boolean;
    text: string;
}

interface ThreadId {
    thread_index: number;
    tid: number;
    name: string;
}

interface Passer extends ThreadId {
    passes: number;
    site: string|null;
}

interface Wait {
    wait_ns: number;
    started_at_ns: number|null;
    unfinished: boolean;
    unexplained: boolean;
    passed: number;
    passed_by: Passer[];
    holder: (ThreadId&{hold_ns: number})|null;
}

interface Bucket {
    from_ns: number;
    to_ns: number;
    count: number;
}

interface Usage extends ThreadId {
    mode?: 'lock'|'shared'|'read'|'write'|'work'; // not of a mutex
    escapes?: number;
    signals?: number;
    broadcasts?: number;
    woken_in_vain?: number;
    acquisitions: number;
    contended: number;
    share: number;
    held_share: number|null;
    failed_trylocks: number;
    timeouts: number;
    p99_wait_ns: number;
    max_wait_ns: number;
    max_passed: number;
    waiting: boolean;
    longest_wait: Wait|null;
    passed_by: Passer[];
    passed_by_estimated: boolean;
    histogram: Bucket[];
    not_in_histogram: number;
}

interface Site {
    site: string|null;
    waits: number;
    wait_ns: number;
    blamed_ns: number;
}

interface Mutex {
    kind: string;
    id: string;
    name: string;
    process_index: number;
    algo: string;
    verdict: string;
    headline: string;
    culprit: ThreadId|null;
    victim: ThreadId|null;
    evidence: string[];
    advice: string|null;
    cure: string|null;
    origin: object|null; // of a group of heap mutexes
    instances: number;
    acquisitions: number;
    contended: number;
    total_wait_ns: number;
    max_wait_ns: number;
    max_passed: number;
    jain: number;
    thread_count: number; // `threads` may hold fewer
    threads: Usage[];
    holders: ThreadId[];
    sites: Site[];
}

interface DeadlockLink extends ThreadId {
    process_index: number;
    holds: string|null;
    waits_for: string;
    text: string;
    site: string|null;
}

interface Process {
    pid: number;
    command: string;
    algo: string;
    state: 'running'|'exited'|'died';
    started_at_ns: number;
    ended_at_ns: number;
    exit_called_at_ns: number|null;
    merged: number;
    label: string;
}

interface OrderCall {
    name: string;
    stack: {function: string|null, file: string|null, line: number, address: string}[];
    stack_cut: 'limit'|'unwinding'|'maybe'|null;
}

interface OrderCycle {
    process_index: number;
    id: string;
    edges: {name: string, holds: OrderCall, takes: OrderCall}[];
}

interface Report {
    duration_ns: number;
    verdicts: Record<string, Verdict>; // by name, worst first
    finding_count: number;
    summary: string[];
    complete: boolean;
    losses: Loss[];
    mutexes: Mutex[];
    deadlocks: DeadlockLink[][];
    lock_order: {cycles: OrderCycle[]}|null;
    processes: Process[];
    notes: string[];
}

// `process`, `thread` and `mutex` are indexes into the lists of those.
interface Thread {
    process: number;
    tid: number;
    name: string;
    label: string;
}

type PackedEvent = [
    isWait: 0|1, thread: number, mutex: number, from: number, length: number, passes: number,
    unfinished: 0|1, mode: 0|1|2
];

type Cause = 'computing'|'blocked'|'preempted'|'priority-inversion';

type PackedWatch =
    [thread: number, mutex: number, from: number, length: number, cause: Cause, words: string];

interface Gap {
    process: number;
    from: number;
    to: number;
}

interface Trace {
    events: PackedEvent[];
    watches: PackedWatch[];
    gaps: Gap[];
    dropped: number;
}

interface ReportPage {
    version: string;
    report: Report;
    threads: Thread[];
    trace: Trace|null;
}

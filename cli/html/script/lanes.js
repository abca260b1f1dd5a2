// The trace, arranged for drawing: a lane for each thread, with a row of waits and a row of holds.
'use strict';

/**
 * A wait or a hold.
 * @typedef {object} Slice
 * @property {'wait' | 'hold'} kind
 * @property {Thread} thread
 * @property {Mutex} mutex
 * @property {number} from
 * @property {number} to
 * @property {number} passes
 * @property {boolean} unfinished
 * @property {boolean} shared
 * @property {boolean} forWork a wait for something to happen, and not for a lock
 * @property {Watch[]} [watches] of a hold, in order
 */

/**
 * What a holder was seen to do in one stretch of its hold.
 * @typedef {{from: number, to: number, cause: Cause, words: string}} Watch
 */

/** @param {Slice} slice */
function lengthOf(slice) {
    return slice.to - slice.from;
}

/** @param {ReportPage} page @param {Trace} trace @returns {Slice[]} */
function unpackSlices(page, trace) {
    return trace.events.map(([isWait, thread, mutex, from, length, passes, unfinished, mode]) => {
        return {
            kind: isWait ? 'wait' : 'hold',
            thread: page.threads[thread],
            mutex: page.report.mutexes[mutex],
            from,
            to: from + length,
            passes,
            unfinished: unfinished === 1,
            shared: mode === 1,
            forWork: mode === 2,
        };
    });
}

/** Slices in order of starting. They may overlap, since a thread can hold several mutexes. */
class Row {
    constructor() {
        /** @type {Slice[]} */
        this.slices = [];
        /**
         * The latest end so far, which unlike the ends is in order.
         * @type {number[]}
         */
        this.reach = [];
        this.longest = 0;
    }

    /** @param {Slice} slice */
    add(slice) {
        this.reach.push(Math.max(slice.to, this.reach[this.reach.length - 1] ?? 0));
        this.slices.push(slice);
        this.longest = Math.max(this.longest, lengthOf(slice));
    }

    /**
     * The slices that touch a stretch of time.
     * @param {number} from
     * @param {number} to
     */
    between(from, to) {
        let low = 0;
        for (let high = this.slices.length; low < high;) {
            const middle = (low + high) >> 1;
            if (this.reach[middle] < from) {
                low = middle + 1;
            } else {
                high = middle;
            }
        }
        const found = [];
        for (let i = low; i < this.slices.length && this.slices[i].from <= to; i++) {
            if (this.slices[i].to >= from) found.push(this.slices[i]);
        }
        return found;
    }
}

/**
 * Gives each watch to the hold that it is part of, if the trace kept that.
 * @param {ReportPage} page
 * @param {Trace} trace
 * @param {Slice[]} slices
 */
function attachWatches(page, trace, slices) {
    const holds = new Map(trace.watches.map(([thread]) => [page.threads[thread], new Row()]));
    for (const slice of slices) {
        if (slice.kind === 'hold') holds.get(slice.thread)?.add(slice);
    }
    for (const [thread, mutex, from, length, cause, words] of trace.watches) {
        const middle = from + length / 2;
        const hold = holds.get(page.threads[thread])
                         ?.between(middle, middle)
                         .find(slice => slice.mutex === page.report.mutexes[mutex]);
        if (!hold) continue;
        hold.watches = hold.watches ?? [];
        hold.watches.push({from, to: from + length, cause, words});
    }
}

/**
 * The watch that stands for a hold: one of those whose words have most of its time.
 * @param {Slice} hold
 */
function mainWatch({watches = []}) {
    /** @type {Map<string, number>} */
    const times = new Map();
    /** @param {Watch} watch */
    const timeOf = watch => times.get(watch.words) ?? 0;
    for (const watch of watches) times.set(watch.words, timeOf(watch) + watch.to - watch.from);
    return [...watches].sort((a, b) => timeOf(a) - timeOf(b)).pop();
}

class Lane {
    /** @param {Thread} thread */
    constructor(thread) {
        this.thread = thread;
        this.chosen = {wait: new Row(), hold: new Row()};
        this.others = {wait: new Row(), hold: new Row()};
    }

    /** @param {'wait' | 'hold'} kind @param {number} time @param {number} slack */
    sliceAt(kind, time, slack) {
        for (const row of [this.chosen[kind], this.others[kind]]) {
            const slice =
                row.between(time, time).pop() ?? row.between(time - slack, time + slack).pop();
            if (slice) return slice;
        }
        return null;
    }

    /**
     * For how long it held the chosen mutexes during a wait.
     * @param {Slice} wait
     */
    heldDuring(wait) {
        return this.chosen.hold.between(wait.from, wait.to)
            .reduce((sum, hold) =>
                        sum + Math.min(hold.to, wait.to) - Math.max(hold.from, wait.from),
                    0);
    }
}

/**
 * The thread of the worst wait comes first and those that kept it waiting next, so that the story
 * is in sight among hundreds of lanes. Then come the other users of the chosen mutexes.
 * @param {Slice[]} slices
 * @param {Set<Mutex>} chosen
 * @param {Slice | undefined} worst
 */
function arrangeLanes(slices, chosen, worst) {
    /** @type {Map<Thread, Lane>} */
    const lanes = new Map();
    for (const slice of slices) {
        const lane = lanes.get(slice.thread) ?? new Lane(slice.thread);
        lanes.set(slice.thread, lane);
        (chosen.has(slice.mutex) ? lane.chosen : lane.others)[slice.kind].add(slice);
    }
    const ranked = [...lanes.values()].map(lane => {
        const ranks = [
            Number(lane.thread === worst?.thread),
            worst ? lane.heldDuring(worst) : 0,
            lane.chosen.wait.longest,
            lane.chosen.hold.slices.length,
        ];
        return {lane, ranks};
    });
    ranked.sort((a, b) => a.ranks.map((rank, i) => b.ranks[i] - rank).find(Boolean) ?? 0);
    return ranked.map(({lane}) => lane);
}

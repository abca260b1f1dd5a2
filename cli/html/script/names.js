// What the page calls threads, mutexes and verdicts.
'use strict';

class Names {
    /** @param {ReportPage} page */
    constructor({report, threads}) {
        this.report = report;
        this.severalProcesses = report.processes.length > 1;
        const lastFirst = [...report.mutexes].reverse();
        this.mutexes =
            new Map(lastFirst.map(mutex => [`${mutex.process_index} ${mutex.id}`, mutex]));
        this.mutexesById = new Map(lastFirst.map(mutex => [mutex.id, mutex]));
        this.threads = threads;
    }

    /**
     * The name, with the tid if that is ambiguous.
     * @param {ThreadId} thread
     */
    thread(thread) {
        return this.threads[thread.thread_index].label;
    }

    /** @param {number} index */
    process(index) {
        return this.report.processes[index].label.replace(/^pid/, 'process');
    }

    /**
     * What tells a mutex from others of the same name.
     * @param {Mutex} mutex
     */
    identity(mutex) {
        const parts = mutex.id === mutex.name ? [] : [mutex.id];
        const plural = mutex.kind === 'mutex' ? 'mutexes' : `${mutex.kind}s`;
        if (mutex.instances > 1) parts.push(counted(mutex.instances, mutex.kind, plural));
        if (mutex.instances <= 1 && mutex.kind !== 'mutex') parts.push(mutex.kind);
        if (this.severalProcesses) parts.push(this.process(mutex.process_index));
        return parts;
    }

    /** @param {DeadlockLink} link */
    awaitedMutex({process_index, waits_for}) {
        // A process-shared lock is listed under only one of its processes.
        return this.mutexes.get(`${process_index} ${waits_for}`) ?? this.mutexesById.get(waits_for);
    }

    /** @param {Mutex} mutex */
    verdict(mutex) {
        return this.report.verdicts[mutex.verdict];
    }

    /**
     * Whether one wait is behind its verdict.
     * @param {Mutex} mutex
     */
    isGrave(mutex) {
        return ['warning', 'alarm'].includes(this.verdict(mutex).severity);
    }

    /**
     * The mutex, and any that are in a deadlock with it.
     * @param {Mutex} mutex
     */
    entangled(mutex) {
        const mutexes = new Set([mutex]);
        for (const cycle of this.report.deadlocks) {
            const members = cycle.flatMap(link => this.awaitedMutex(link) ?? []);
            if (members.includes(mutex)) members.forEach(member => mutexes.add(member));
        }
        return mutexes;
    }
}

/**
 * The thread that the verdict is about.
 * @param {Mutex} mutex
 */
function victimOf(mutex) {
    return mutex.threads.find(usage => usage.thread_index === mutex.victim?.thread_index);
}

/** @param {Mutex} mutex */
function culpritOf(mutex) {
    return mutex.threads.find(usage => usage.thread_index === mutex.culprit?.thread_index);
}

/** @param {Verdict} verdict */
function verdictBadge({sign, word, severity}) {
    return html('span', {class: `badge ${severity}`},
                html('span', {'aria-hidden': 'true'}, `${sign} `), word);
}

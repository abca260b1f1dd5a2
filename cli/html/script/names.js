// What the page calls threads, mutexes and verdicts.
'use strict';

class Names {
    /** @param {ReportPage} page */
    constructor({report, threads}) {
        this.report = report;
        this.severalProcesses = report.processes.length > 1;
        this.mutexes = new Map(
            [...report.mutexes].reverse().map(mutex => [`${mutex.pid} ${mutex.id}`, mutex]));
        this.labels = new Map(threads.map(
            thread => [Names.key(report.processes[thread.process].pid, thread), thread.label]));
    }

    /** @param {number} pid @param {ThreadId} thread */
    static key(pid, thread) {
        return `${pid} ${thread.tid} ${thread.name}`;
    }

    /**
     * The name, with the tid if that is ambiguous.
     * @param {number} pid
     * @param {ThreadId} thread
     */
    thread(pid, thread) {
        return this.labels.get(Names.key(thread.pid ?? pid, thread)) ?? thread.name;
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
        if (this.severalProcesses) parts.push(`process ${mutex.pid}`);
        return parts;
    }

    /** @param {number} pid @param {string} id */
    findMutex(pid, id) {
        // A process-shared lock is listed under only one of its processes.
        return this.mutexes.get(`${pid} ${id}`) ??
               this.report.mutexes.find(mutex => mutex.id === id);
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
            const members = cycle.flatMap(link => this.findMutex(link.pid, link.waits_for) ?? []);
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
    return mutex.threads.find(usage => usage.tid === mutex.victim?.tid);
}

/** @param {Mutex} mutex */
function culpritOf(mutex) {
    return mutex.threads.find(usage => usage.tid === mutex.culprit?.tid);
}

/** @param {Verdict} verdict */
function verdictBadge({sign, word, severity}) {
    return html('span', {class: `badge ${severity}`},
                html('span', {'aria-hidden': 'true'}, `${sign} `), word);
}

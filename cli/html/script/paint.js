// Draws the lanes. Waits and holds differ in row and in pattern, not only in colour.
'use strict';

const AXIS_HEIGHT = 22;
const LANE_PADDING = 4;
const FEW_LANES = 8;
const NARROWEST_BAR = 3; // slices thinner than this are merged with their neighbours
const NARROWEST_CAPTION = 50;
const CAUSE_HEIGHT = 4; // of the band under a hold, which fits in the padding

/**
 * What is drawn as one box: a slice, or a crowd of slices that are too thin to tell apart.
 * @typedef {{left: number, right: number, count: number, first: Slice, thin: boolean}} Bar
 */

/** Where things are, in pixels from the top left of the first lane's label. */
class Layout {
    /** @param {number} width @param {number} laneCount @param {View} view */
    constructor(width, laneCount, view) {
        this.view = view;
        this.left = Math.round(clamp(width * 0.14, 104, 190));
        this.plotWidth = Math.max(1, width - this.left);
        this.rowHeight = laneCount <= FEW_LANES ? 28 : 16;
        this.fontSize = laneCount <= FEW_LANES ? 12 : 10;
        this.laneHeight = 2 * (this.rowHeight + LANE_PADDING);
        this.height = AXIS_HEIGHT + laneCount * this.laneHeight;
    }

    /**
     * Times out of view land just outside the plot, however far the zoom.
     * @param {number} time
     */
    x(time) {
        const x = (time - this.view.from) / this.view.span * this.plotWidth;
        return this.left + clamp(x, -NARROWEST_BAR, this.plotWidth + NARROWEST_BAR);
    }

    /**
     * How far across the plot a pixel is, from 0 to 1.
     * @param {number} x
     */
    fraction(x) {
        return clamp((x - this.left) / this.plotWidth, 0, 1);
    }

    /** @param {number} laneTop @param {'wait' | 'hold'} kind */
    rowTop(laneTop, kind) {
        return laneTop + LANE_PADDING + (kind === 'wait' ? 0 : this.rowHeight);
    }

    /**
     * The bars of a row: never many more than it has pixels.
     * @param {Row} row
     */
    bars(row) {
        /** @type {Bar[]} */
        const bars = [];
        for (const slice of row.between(this.view.from, this.view.to)) {
            const left = this.x(slice.from);
            const right = this.x(slice.to);
            const thin = right - left < NARROWEST_BAR;
            const last = bars[bars.length - 1];
            if (thin && last?.thin && left - last.right < 1) {
                last.right = Math.max(last.right, right);
                last.count++;
            } else {
                bars.push({left, right, count: 1, first: slice, thin});
            }
        }
        return bars;
    }
}

/**
 * What to write on a slice, longest first.
 * @param {Slice} slice
 */
function sliceCaptions(slice) {
    const length = formatDuration(lengthOf(slice));
    const purpose = slice.shared ? ' to read' : ' to write';
    const name = slice.mutex.name + (slice.mutex.kind === 'rwlock' ? purpose : '');
    if (slice.forWork) return [`idle ${length} on ${name}`, `idle ${length}`, length];
    if (slice.kind === 'hold') {
        const held = slice.unfinished ? `still holding ${name} after` : `held ${name} for`;
        const plain = [`${held} ${length}`, `held ${length}`, length];
        const watch = mainWatch(slice);
        if (!watch) return plain;
        const cause = watch.cause.replace('-', ' ');
        const words = watch.words + (watch.cause === 'priority-inversion' ? ` (${cause})` : '');
        return [
            `${plain[0]}, ${words}`, `${plain[1]}, ${words}`, `${plain[1]}, ${cause}`,
            ...plain.slice(1)
        ];
    }
    const passed = slice.passes > 0 ? `, passed ${counted(slice.passes, 'time')}` : '';
    const waited = `waited ${length}`;
    const whole =
        slice.unfinished ? `still waiting for ${name} after ${length}` : `${waited} for ${name}`;
    return [whole + passed, waited + passed, waited, length];
}

class LanePainter {
    /** @param {Surface} surface @param {Layout} layout */
    constructor(surface, layout) {
        this.surface = surface;
        this.layout = layout;
        this.colours = surface.colours;
    }

    /** @param {number} y @param {number} height */
    plot(y, height) {
        return {x: this.layout.left, y, width: this.layout.plotWidth, height};
    }

    /**
     * Leaves a pixel free after a bar, so that turns taken back to back can be counted.
     * @param {{left: number, right: number}} bar
     * @param {number} rowTop
     */
    box({left, right}, rowTop) {
        const x = Math.round(left);
        const width = Math.max(1, Math.round(right) - x - 1);
        return {x, y: rowTop + 1, width, height: this.layout.rowHeight - 2};
    }

    axis() {
        const {surface, layout, colours} = this;
        const {from, to} = layout.view;
        surface.setFont(11);
        const spacing = 40 + surface.measure(formatMoment(to, (to - from) / 20));
        for (const {at, label} of linearTicks(from, to, layout.plotWidth / spacing)) {
            const x = Math.round(layout.x(at));
            surface.fill({x, y: 4, width: 1, height: surface.height}, colours.line);
            if (x + 4 + surface.measure(label) > surface.width) continue;
            surface.text(label, x + 4, AXIS_HEIGHT / 2, colours.muted);
        }
    }

    /** @param {Lane} lane @param {number} top @param {string | null} detail */
    label(lane, top, detail) {
        const {surface, layout, colours} = this;
        surface.fill({x: 0, y: top, width: surface.width, height: 1}, colours.line);
        const middle = top + layout.laneHeight / 2;
        surface.setFont(10);
        const room = layout.left - surface.measure('holds') - 14;
        const offset = layout.rowHeight / 2;
        surface.text('waits', layout.left - 6, middle - offset, colours.muted, 'right');
        surface.text('holds', layout.left - 6, middle + offset, colours.muted, 'right');
        if (detail) surface.text(surface.shortened(detail, room), 0, middle + 8, colours.muted);
        surface.setFont(layout.fontSize + 1, 'bold');
        surface.text(surface.shortened(lane.thread.label, room), 0, middle - (detail ? 6 : 0),
                     colours.text);
    }

    /** @param {Gap} gap @param {number} top */
    gap(gap, top) {
        const {surface, layout, colours} = this;
        const x = layout.x(gap.from);
        const box = {x, y: top + 1, width: layout.x(gap.to) - x, height: layout.laneHeight - 1};
        surface.fill(box, surface.dots);
        surface.setFont(layout.fontSize);
        surface.caption(box, ['dropped from the trace', 'dropped'], colours.muted, colours.shade);
    }

    /** @param {Row} row @param {number} rowTop */
    otherMutexes(row, rowTop) {
        const y = rowTop + this.layout.rowHeight / 2 - 2;
        for (const bar of this.layout.bars(row)) {
            this.surface.fill({...this.box(bar, rowTop), y, height: 4}, this.colours.other);
        }
    }

    /** @param {Bar} bar @param {number} rowTop */
    bar(bar, rowTop) {
        const {surface, colours} = this;
        const {kind} = bar.first;
        const box = this.box(bar, rowTop);
        const roomy = box.width >= NARROWEST_CAPTION;
        if (bar.first.forWork && bar.count === 1) {
            surface.outline(box, colours.wait, 1);
            if (roomy) surface.caption(box, sliceCaptions(bar.first), colours.text, colours.card);
        } else if (bar.count > 1 && box.width > NARROWEST_BAR) {
            // A crowd of short waits must not look like one long one.
            const inset = kind === 'wait' ? Math.round(box.height / 3) : 0;
            surface.fill({...box, y: box.y + inset, height: box.height - 2 * inset},
                         surface.combs[kind]);
            const crowd = counted(bar.count, kind === 'wait' ? 'short wait' : 'turn');
            if (roomy) surface.caption(box, [crowd], colours.text, colours.card);
        } else if (kind === 'wait' && !bar.thin) {
            surface.fill(box, surface.hatching);
            surface.outline(box, colours.wait, 1);
            if (roomy)
                surface.caption(box, sliceCaptions(bar.first), colours.text, colours.waitSoft);
        } else {
            surface.fill(box, colours[kind]);
            if (roomy) surface.caption(box, sliceCaptions(bar.first), colours.card, colours.hold);
            if (!bar.thin) this.causes(bar.first, box.y + box.height + 1);
        }
    }

    /** @param {Slice} hold @param {number} y */
    causes({watches = []}, y) {
        const {surface, layout} = this;
        for (const {from, to, cause} of watches) {
            const x = Math.round(layout.x(from));
            const width = Math.round(layout.x(to)) - x;
            if (width > 0) surface.fill({x, y, width, height: CAUSE_HEIGHT}, surface.causes[cause]);
        }
    }

    /** @param {Lane} lane @param {number} top @param {Gap[]} gaps @param {Slice | null} marked */
    lane(lane, top, gaps, marked) {
        const {surface, layout} = this;
        surface.clipped(this.plot(top, layout.laneHeight), () => {
            for (const gap of gaps) {
                if (gap.process === lane.thread.process) this.gap(gap, top);
            }
            surface.setFont(layout.fontSize, 'bold');
            for (const kind of /** @type {const} */ (['wait', 'hold'])) {
                const rowTop = layout.rowTop(top, kind);
                this.otherMutexes(lane.others[kind], rowTop);
                for (const bar of layout.bars(lane.chosen[kind])) this.bar(bar, rowTop);
            }
            if (marked?.thread === lane.thread) this.mark(marked, top);
        });
    }

    /** @param {Slice} slice @param {number} top */
    mark(slice, top) {
        const {layout} = this;
        if (slice.to < layout.view.from || slice.from > layout.view.to) return;
        const ends = {left: layout.x(slice.from), right: layout.x(slice.to)};
        const {x, y, width, height} = this.box(ends, layout.rowTop(top, slice.kind));
        const around = {x: x - 1, y: y - 1, width: width + 2, height: height + 2};
        this.surface.outline(around, this.colours.text, 2);
    }
}

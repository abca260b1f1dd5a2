// A canvas measured in CSS pixels, with the page's colours and the timeline's patterns.
'use strict';

/** @typedef {{x: number, y: number, width: number, height: number}} Box */
/** @typedef {string | CanvasPattern} Paint */

class Surface {
    /**
     * Clears and sizes the canvas.
     * @param {HTMLElement} node
     * @param {number} height
     */
    constructor(node, height) {
        const canvas = /** @type {HTMLCanvasElement} */ (node);
        canvas.style.height = `${height}px`;
        this.width = canvas.clientWidth;
        this.height = height;
        canvas.width = Math.round(this.width * devicePixelRatio);
        canvas.height = Math.round(height * devicePixelRatio);
        this.context = /** @type {CanvasRenderingContext2D} */ (canvas.getContext('2d'));
        this.context.scale(devicePixelRatio, devicePixelRatio);
        this.context.textBaseline = 'middle';

        const style = getComputedStyle(canvas);
        /** @param {string} name */
        const colour = name => style.getPropertyValue(`--${name}`).trim();
        this.family = style.fontFamily;
        this.colours = {
            card: colour('card'),
            text: colour('text'),
            muted: colour('muted'),
            line: colour('line'),
            shade: colour('shade'),
            wait: colour('wait'),
            waitSoft: colour('wait-soft'),
            hold: colour('hold'),
            holdSoft: colour('hold-soft'),
            other: colour('other'),
        };
        const {wait, waitSoft, hold, holdSoft, other, shade} = this.colours;
        this.hatching = this.pattern(8, waitSoft, wait, (x, y) => (x + y) % 8 < 2);
        this.dots = this.pattern(6, shade, other, (x, y) => x === y && x % 3 === 0);
        this.combs = {
            wait: this.pattern(3, waitSoft, wait, x => x < 2),
            hold: this.pattern(3, holdSoft, hold, x => x < 2),
        };
        // As in the key, which report.css draws.
        const {card, text} = this.colours;
        const noCpu = this.pattern(4, card, colour('warning'), x => x < 2);
        /** @type {Record<Cause, Paint>} */
        this.causes = {
            'computing': colour('good'),
            'blocked': this.pattern(12, card, text, x => x < 9),
            'preempted': noCpu,
            'priority-inversion': noCpu,
        };
    }

    /**
     * @param {number} size
     * @param {string} ground
     * @param {string} ink
     * @param {(x: number, y: number) => boolean} inked
     * @returns {Paint}
     */
    pattern(size, ground, ink, inked) {
        const tile = Object.assign(document.createElement('canvas'), {width: size, height: size});
        const context = /** @type {CanvasRenderingContext2D} */ (tile.getContext('2d'));
        for (let x = 0; x < size; x++) {
            for (let y = 0; y < size; y++) {
                context.fillStyle = inked(x, y) ? ink : ground;
                context.fillRect(x, y, 1, 1);
            }
        }
        return this.context.createPattern(tile, 'repeat') ?? ink;
    }

    /** @param {Box} box @param {Paint} paint */
    fill({x, y, width, height}, paint) {
        this.context.fillStyle = paint;
        this.context.fillRect(x, y, width, height);
    }

    /** @param {Box} box @param {string} colour @param {number} thickness */
    outline({x, y, width, height}, colour, thickness) {
        this.context.strokeStyle = colour;
        this.context.lineWidth = thickness;
        const inset = thickness / 2;
        this.context.strokeRect(x + inset, y + inset, width - thickness, height - thickness);
    }

    /** @param {Box} box @param {() => void} draw */
    clipped({x, y, width, height}, draw) {
        this.context.save();
        this.context.beginPath();
        this.context.rect(x, y, width, height);
        this.context.clip();
        draw();
        this.context.restore();
    }

    /** @param {number} size @param {'normal' | 'bold'} weight */
    setFont(size, weight = 'normal') {
        this.context.font = `${weight} ${size}px ${this.family}`;
    }

    /** @param {string} text */
    measure(text) {
        return this.context.measureText(text).width;
    }

    /**
     * @param {string} text
     * @param {number} x
     * @param {number} y
     * @param {string} colour
     * @param {CanvasTextAlign} align
     */
    text(text, x, y, colour, align = 'left') {
        this.context.fillStyle = colour;
        this.context.textAlign = align;
        this.context.fillText(text, x, y);
    }

    /**
     * Cuts from the middle, since names often differ at the end.
     * @param {string} text
     * @param {number} width
     */
    shortened(text, width) {
        const letters = [...text];
        for (let kept = letters.length >> 1; kept > 0 && this.measure(text) > width; kept--) {
            text = `${letters.slice(0, kept).join('')}…${letters.slice(-kept).join('')}`;
        }
        return text;
    }

    /**
     * Writes the first of `choices` that fits into the middle of `box`, on a plain ground.
     * @param {Box} box
     * @param {string[]} choices
     * @param {string} colour
     * @param {string} ground
     */
    caption(box, choices, colour, ground) {
        const padding = 6;
        const text = choices.find(choice => this.measure(choice) + 4 * padding <= box.width);
        if (!text) return;
        const width = this.measure(text) + 2 * padding;
        const height = Math.min(box.height - 2, 18);
        const x = box.x + box.width / 2;
        const y = box.y + box.height / 2;
        this.fill({x: x - width / 2, y: y - height / 2, width, height}, ground);
        this.text(text, x, y + 0.5, colour, 'center');
    }
}

// Runs once for each view of a panel, with `this` an image inside it. It tells the kernel how much room the
// plots have, and names for screen readers what ipywidgets and ipympl leave unnamed.
const RETRY_MS = 100;
const MAX_RETRIES = 600;
const SETTLE_MS = 120;

// The kernel reads the size from a hidden text box.
const reportSize = (root, sizeBox) => {
    const widths = [...root.querySelectorAll('.ld-main')].map(main => main.clientWidth);
    const width = Math.max(0, ...widths);
    const size = `${width} ${window.innerHeight}`;
    if (!width || sizeBox.value === size) return;
    sizeBox.value = size;
    sizeBox.dispatchEvent(new Event('change', {bubbles: true}));
};

// A range slider has two handles, which need different names.
const handleSuffix = handle => {
    const isRange = handle.closest('.noUi-base').querySelector('.noUi-handle-upper');
    if (!isRange) return '';
    return handle.classList.contains('noUi-handle-upper') ? ', highest' : ', lowest';
};

const nameControls = root => {
    for (const handle of root.querySelectorAll('[role=slider]:not([aria-label])')) {
        const label = handle.closest('.widget-slider').querySelector('label').textContent;
        if (label) handle.setAttribute('aria-label', label + handleSuffix(handle));
    }
    for (const button of root.querySelectorAll('.jupyter-matplotlib-button:not([aria-label])')) {
        button.setAttribute('aria-label', button.title.split('\n')[0]);
    }
    for (const canvas of root.querySelectorAll('.jupyter-matplotlib-canvas-div:not([aria-label])')) {
        canvas.setAttribute('role', 'img');
        canvas.setAttribute('aria-label', 'Plots. The result is also given in words above.');
    }
};

// The image may load before the rest of the panel is on the page.
const start = retriesLeft => {
    const root = this.closest('.ld-root');
    const sizeBox = root?.querySelector('.ld-room input');
    if (!sizeBox || !root.isConnected) {
        if (retriesLeft) setTimeout(() => start(retriesLeft - 1), RETRY_MS);
        return;
    }
    let timer;
    const updateWhenSettled = () => {
        clearTimeout(timer);
        timer = setTimeout(() => {
            reportSize(root, sizeBox);
            nameControls(root);
        }, SETTLE_MS);
    };
    new ResizeObserver(updateWhenSettled).observe(root);
    new MutationObserver(updateWhenSettled).observe(root, {childList: true, subtree: true});
};
start(MAX_RETRIES);

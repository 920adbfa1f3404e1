// Play and pause for the dots that move along orbits.

const SECONDS_PER_RUN = 12;

export class Playback {
  private share?: number;
  private request?: number;
  private readonly show: (share?: number) => void;

  constructor(show: (share?: number) => void) {
    this.show = show;
  }

  get playing(): boolean {
    return this.request !== undefined;
  }

  play(): void {
    // A reader who asks for reduced motion gets one still picture a second.
    const calm = matchMedia("(prefers-reduced-motion: reduce)").matches;
    let before = performance.now();
    const advance = () => {
      const now = performance.now();
      this.share = ((this.share ?? 0) + (now - before) / 1000 / SECONDS_PER_RUN) % 1;
      before = now;
      this.show(calm ? Math.floor(this.share * SECONDS_PER_RUN) / SECONDS_PER_RUN : this.share);
      this.request = requestAnimationFrame(advance);
    };
    advance();
  }

  pause(): void {
    if (this.request !== undefined) cancelAnimationFrame(this.request);
    this.request = undefined;
  }

  rewind(): void {
    this.pause();
    this.share = undefined;
    this.show();
  }

  /** Show a moment for as long as the pointer is on it. */
  peek(share?: number): void {
    if (!this.playing) this.show(share ?? this.share);
  }
}

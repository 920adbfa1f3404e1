// `popdyn serve` adds this script to pages. It reloads after a build, or shows the build's error.

const edition = Number(document.currentScript?.dataset.edition);
const banner = document.createElement("pre");
banner.id = "popdyn-mistake";
banner.role = "alert";
banner.style.cssText =
  "position:fixed;inset:auto 0 0;z-index:99;margin:0;padding:1em;background:#8b1a24;color:#fff;font-size:15px;white-space:pre-wrap";

// Instant navigation runs this script again on each page.
if (!("popdynWatching" in window)) {
  Object.assign(window, { popdynWatching: true });
  setInterval(async () => {
    const status = await fetch("/.news")
      .then((response) => response.json())
      .catch(() => ({ edition }));
    if (status.edition !== edition) location.reload();
    if (!status.mistake) return banner.remove();
    if (banner.textContent !== status.mistake) banner.textContent = status.mistake;
    if (!banner.isConnected) document.body.append(banner);
  }, 500);
}

export {};

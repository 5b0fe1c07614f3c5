package demo

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"

	"github.com/godwitdb/godwit/internal/testkit"
)

var pictures = flag.String("pictures", "", "a directory for screenshots of the page")

// browser is a tab of headless Chromium.
type browser struct {
	t   *testing.T
	ctx context.Context
}

func newBrowser(t *testing.T) *browser {
	t.Helper()
	names := []string{"chromium", "chromium-browser", "google-chrome"}
	i := slices.IndexFunc(names, func(name string) bool { _, err := exec.LookPath(name); return err == nil })
	if i < 0 {
		testkit.Lacking(t, "chromium on PATH")
	}
	options := append(slices.Clone(chromedp.DefaultExecAllocatorOptions[:]), chromedp.ExecPath(names[i]), chromedp.DisableGPU,
		chromedp.Flag("disable-quic", true), chromedp.Flag("disable-component-update", true), chromedp.Flag("no-proxy-server", true),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"), chromedp.Flag("no-sandbox", os.Geteuid() == 0),
		chromedp.WSURLReadTimeout(testkit.Patience))
	ctx, stop := chromedp.NewExecAllocator(context.Background(), options...)
	t.Cleanup(stop)
	ctx, closeTab := chromedp.NewContext(ctx)
	t.Cleanup(closeTab)
	b := &browser{t, ctx}
	b.do(chromedp.EmulateViewport(1180, 700))
	return b
}

func (b *browser) do(steps ...chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	if err := chromedp.Do(b.ctx, steps...); err != nil {
		b.t.Fatal(err)
	}
}

// holds waits for a JavaScript expression to have a value, as text.
func (b *browser) holds(expression, want string) {
	b.t.Helper()
	testkit.Eventually(b.t, func() error {
		if got, err := chromedp.Run(b.ctx, chromedp.Evaluate[string]("String("+expression+")")); err != nil || got != want {
			return errors.Join(fmt.Errorf("%s is %q, not %q", expression, got, want), err)
		}
		return nil
	})
}

// shows waits for the elements that a selector finds to have just these texts.
func (b *browser) shows(selector string, texts ...string) {
	b.t.Helper()
	b.holds(fmt.Sprintf(`[...document.querySelectorAll(%q)].map((e) => e.textContent).join("|")`, selector), strings.Join(texts, "|"))
}

// press waits for a button to be there and uncovered, and clicks it in the same step: a
// click sent by its position can miss while the page is still being laid out.
func (b *browser) press(region, action string) {
	b.t.Helper()
	b.holds(fmt.Sprintf(`(() => {
		const button = document.querySelector('button[data-region=%q][data-action=%q]');
		button.scrollIntoView({ block: "center", behavior: "instant" });
		const box = button.getBoundingClientRect();
		if (document.elementFromPoint(box.x + box.width / 2, box.y + box.height / 2) !== button) return "covered";
		button.click();
		return "pressed";
	})()`, region, action), "pressed")
}

// overlaps is JavaScript that lists the parts of the map that cover others.
const overlaps = `[...document.querySelectorAll(".place, .label")].filter((a, i, all) => all.slice(0, i).some((b) => {
	const p = a.getBoundingClientRect(), q = b.getBoundingClientRect();
	return p.left < q.right && q.left < p.right && p.top < q.bottom && q.top < p.bottom;
})).map((e) => e.textContent)`

// fits checks, on a phone and on a laptop, that the page does not scroll sideways and that the map can be read.
func (b *browser) fits(name string) {
	b.t.Helper()
	for _, width := range []int64{375, 1180} {
		b.do(chromedp.EmulateViewport(width, 700))
		b.holds(`[innerWidth, document.querySelector("#map svg").clientWidth === map.clientWidth]`, fmt.Sprint(width, ",true"))
		b.picture(fmt.Sprint(name, "-", width))
		b.holds("document.documentElement.scrollWidth <= innerWidth", "true")
		b.holds(overlaps, "")
	}
}

// picture saves a screenshot, if -pictures asks for them.
func (b *browser) picture(name string) {
	b.t.Helper()
	if *pictures == "" {
		return
	}
	png, err := chromedp.Run(b.ctx, chromedp.FullScreenshot(100))
	if err == nil {
		err = os.WriteFile(filepath.Join(*pictures, b.t.Name()+"-"+name+".png"), png, 0o644)
	}
	if err != nil {
		b.t.Fatal(err)
	}
}

package web_test

import (
	"context"
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"fmt"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"sond/internal/testkit"
	"sond/internal/testkit/need"
)

type step = chromedp.Action[chromedp.Void]

// A tab is real Chromium on a fixture's page. Any error of the script or breach of the content policy fails the test.
type tab struct {
	*fixture
	run func(step) error
}

// browse has the browser pin the key of the controller's certificate. It checks all others as usual.
func (f *fixture) browse() *tab {
	key := sha256.Sum256(f.visit().get("/healthz").TLS.PeerCertificates[0].RawSubjectPublicKeyInfo)
	return f.browseWith(chromedp.Flag("ignore-certificate-errors-spki-list", base64.StdEncoding.EncodeToString(key[:])))
}

func (f *fixture) browseWith(more ...chromedp.ExecAllocatorOption) *tab {
	options := append(chromedp.DefaultExecAllocatorOptions[:],
		chromedp.ExecPath(need.Program(f, "chromium", "chromium-browser", "google-chrome")),
		chromedp.NoSandbox, chromedp.DisableGPU, chromedp.WindowSize(1280, 800),
		chromedp.StartTimeout(time.Minute),
		chromedp.Flag("disable-component-update", true),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"))
	ctx, giveUp := context.WithTimeout(context.Background(), 3*time.Minute)
	ctx, quit := chromedp.NewExecAllocator(ctx, append(options, more...)...)
	ctx, closeTab := chromedp.NewContext(ctx)
	var listening sync.WaitGroup
	messages := chromedp.Console(ctx)
	listening.Go(func() {
		for m, err := range messages {
			if err != nil {
				return
			}
			if m.IsException() || m.Source == "security" {
				f.Errorf("the console says: %v", m)
			}
		}
	})
	f.Cleanup(func() {
		closeTab()
		quit()
		giveUp()
		listening.Wait()
	})
	return &tab{f, func(s step) error { return chromedp.Do(ctx, s) }}
}

func (b *tab) do(steps ...step) {
	b.Helper()
	testkit.Must(b, b.run(chromedp.Steps(steps...)))
}

func result[T any](b *tab, action chromedp.Action[T]) (value T, err error) {
	err = b.run(chromedp.Func(func(ctx context.Context, t *chromedp.Target) (err error) {
		value, err = action(ctx, t)
		return err
	}))
	return value, err
}

// await waits until an expression is true of the loaded page, through any change of page.
func (b *tab) await(expression string) {
	b.Helper()
	holds := chromedp.Poll[bool](`document.readyState === "complete" && !!(`+expression+`)`,
		chromedp.WithPollingTimeout(time.Second), chromedp.WithPollingInterval(20*time.Millisecond))
	testkit.Eventually(b, func() error {
		ok, err := result(b, holds)
		if ok {
			return nil
		}
		text, _ := result(b, chromedp.Evaluate[string]("document.body.innerText"))
		return errors.Join(fmt.Errorf("%s is not true of:\n%s", expression, text), err)
	})
}

// evaluate returns the value of an expression on the page.
func evaluate[T any](b *tab, expression string) T {
	b.Helper()
	value, err := result(b, chromedp.Evaluate[T](expression))
	testkit.Must(b, err)
	return value
}

func (b *tab) sees(text string) {
	b.Helper()
	b.await(fmt.Sprintf("document.body.innerText.includes(%q)", text))
}

func (b *tab) open(path string) { b.do(chromedp.Navigate(b.url + path)) }

// tabTo presses Tab until the focus is on what a selector names, and then presses some keys.
func (b *tab) tabTo(selector, keys string) {
	b.Helper()
	for range 60 {
		if evaluate[bool](b, fmt.Sprintf("document.activeElement.matches(%q)", selector)) {
			b.do(chromedp.KeyEvent(keys))
			return
		}
		b.do(chromedp.KeyEvent(kb.Tab))
	}
	b.Fatalf("Tab does not reach %s", selector)
}

func (b *tab) signIn() {
	b.open("/")
	b.tabTo("[name=token]", b.admin.Token+kb.Enter)
	b.sees("Sign out")
}

func (b *tab) lacks(text string) {
	b.Helper()
	b.await(fmt.Sprintf("!document.body.innerText.includes(%q)", text))
}

func (b *tab) click(selector string) { b.do(chromedp.Click(chromedp.CSS(selector))) }

func TestEveryCommandWorksByKeyboardAlone(t *testing.T) {
	f := serve(t)
	f.propose("shop")
	f.propose("depot")
	b := f.browse()
	b.signIn()
	b.tabTo("[name=search]", "sho"+kb.Enter)
	b.sees("1 site found")
	b.tabTo("#site-shop a", kb.Enter)
	b.sees("Proposal")

	const note = `<img src=x onerror="alert(1)"> & =1+1`
	proposed := f.status("shop").GetProposal().GetPowersDbm()
	b.tabTo(".proposal [name=note]", note+kb.Enter) // which must not approve
	b.tabTo("[value=approve]", "")
	if f.status("shop").GetProposal() == nil {
		t.Fatal("Enter in the note answered the proposal")
	}
	b.tabTo("[value=approve]", kb.Enter)
	b.sees("Approved.")
	b.sees(note)
	if got := f.status("shop").GetAssignment().GetPowersDbm(); fmt.Sprint(got) != fmt.Sprint(proposed) {
		t.Errorf("got %v, want %v", got, proposed)
	}
	b.tabTo("[value=pause]", kb.Enter)
	b.sees("Paused.")
	b.tabTo("[value=resume]", kb.Enter)
	b.sees("Resumed.")
	b.tabTo("#cell-a summary", kb.Enter)
	b.tabTo("#steer-a [name=note]", "for the fair"+kb.Enter) // which must choose no command
	b.tabTo("#pin-a select", kb.ArrowDown)
	b.tabTo("#pin-a button", kb.Enter)
	b.sees("Pinned a to 0 dBm.")
	b.sees("for the fair")
	for _, command := range [][2]string{
		{"unpin", "Unpinned a."}, {"take-out", "out of service since"}, {"bring-back", "Brought a back"},
	} {
		b.tabTo("#cell-a summary", kb.Enter)
		b.tabTo("[value="+command[0]+"]", kb.Enter)
		b.sees(command[1])
	}
	b.tabTo("#revert summary", kb.Enter)
	b.sees("a: 5 dBm\nb: 5 dBm")
	b.tabTo("[value=revert]", kb.Enter)
	b.sees("Sent back")
	if st := f.status("shop"); !st.GetPaused() || fmt.Sprint(st.GetAssignment().GetPowersDbm()) != "map[a:5 b:5]" {
		t.Errorf("after going back: %v", st)
	}
	b.open("/sites/depot")
	b.tabTo("[value=reject]", kb.Enter)
	b.sees("Rejected.")
	b.sees("rejected\nby admin")
	b.tabTo("button.quiet", kb.Enter)
	b.sees("Or a credential file")
}

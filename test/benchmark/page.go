package main

import (
	"errors"
	"fmt"
	"strings"

	"tipstack/test/internal/program"
)

// page asks for a full page, with a goal and ten supporters, as a browser does on its first visit.
func (b *bench) page() error {
	w, account, err := b.serveHistory(20)
	if err != nil {
		return err
	}
	if _, err := w.OK("POST", "/auth/otp/start", program.Object{"email": account.email}); err != nil {
		return err
	}
	code, err := w.Outbox().Code(account.email)
	if err != nil {
		return err
	}
	verified, err := w.OK("POST", "/auth/otp/verify", program.Object{"email": account.email, "code": code})
	if err != nil {
		return err
	}
	_, err = w.As(verified.Text("auth.accessToken")).OK("PUT", "/creators/page", program.Object{
		"handle": "hot", "bio": "I draw a comic about a cat who runs a bakery. There is a new page every Friday.",
		"presets": []int{3, 5, 10}, "goal": program.Object{"title": "A new tablet", "amount": 800}, "showSupporters": true,
	})
	if err != nil {
		return err
	}
	html, err := program.Download(w.URL + "/@hot")
	if err != nil {
		return err
	}
	if !strings.Contains(html, "Supporter 19") || !strings.Contains(html, "A new tablet") {
		return errors.New("the page lacks its supporters or its goal")
	}
	return b.pageAgainstBaseline(w.Addr)
}

// pageAgainstBaseline compares the page with the baseline. The baseline gets the same request headers, and
// answers with as many bytes as the compressed page has.
func (b *bench) pageAgainstBaseline(addr string) error {
	const gzipMagic = "\x1f\x8b"
	get := func(path string) []byte {
		return []byte("GET " + path + " HTTP/1.1\r\nHost: localhost\r\nAccept-Encoding: gzip\r\n\r\n")
	}
	// page measures a creator's page with a goal and ten supporters, requested as a browser does on its first
	// visit.
	page := b.steady(addr, get("/@hot"), gzipMagic)
	size, err := page.replySize()
	if err != nil {
		return err
	}
	baselineAddr, err := b.startBaseline(size)
	if err != nil {
		return err
	}
	all := b.alternate(b.steady(baselineAddr, get("/auth/me"), `"success":true`).run, page.run)
	baseline, own := all[0], all[1]
	note("baseline", "%s", baseline)
	note(fmt.Sprintf("/@handle, %d bytes", size), "%s", own)
	if baseline.rate() == 0 {
		return errors.New("no reply of the baseline's was correct")
	}
	share := own.rate() / baseline.rate()
	atLeast("/@handle, of the baseline", share, 0.4)
	b.row("`/@handle`", "%s: %.2f of the baseline's %s", own.brief(), share, baseline.perSecond())
	return nil
}

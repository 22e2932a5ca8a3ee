package main

import (
	"bytes"
	"encoding/base64"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"github.com/google/uuid"

	"tipstack/internal/token"
	"tipstack/test/internal/program"
)

// soak checks that memory, goroutines and disk use do not grow while a node stores tokens that expire after
// ten seconds. Disk use rises and falls with each sweep and compaction. So the run has five parts, and the
// peak of the last two parts is compared with the peak of the two before them.
func (b *bench) soak() error {
	w, account, err := b.serveMonitored("--sdk-token-ttl=10s")
	if err != nil {
		return err
	}
	tokenLoad := b.unsharedTokens(w.Addr, account)
	tokenLoad.duration = b.soakTime / 5
	var peaks [5]usage
	for i := range peaks {
		var o outcome
		if o, peaks[i], err = w.peakDuring(tokenLoad); err != nil {
			return err
		}
		note(fmt.Sprint("up to ", time.Duration(i+1)*tokenLoad.duration), "%.0f/s, %d other; at most %s", o.rate(), o.other, peaks[i])
	}
	for _, figure := range []struct {
		what string
		of   func(usage) float64
	}{
		{"memory", func(u usage) float64 { return u.residentMB }},
		{"goroutines", func(u usage) float64 { return u.goroutines }},
		{"disk", func(u usage) float64 { return u.diskMB }},
	} {
		earlier, later := max(figure.of(peaks[1]), figure.of(peaks[2])), max(figure.of(peaks[3]), figure.of(peaks[4]))
		atMost(figure.what+", later peak over earlier", later/earlier, 1.15)
	}
	return nil
}

// madeUpRequest returns a well-formed request with a credential or an email that was never issued.
// Logins are left out: a million hashes would take hours, and the flood case has them.
func madeUpRequest(n int64) []byte {
	id := uuid.New()
	email := fmt.Sprintf(`{"email":"%s@example.com","code":"123456"}`, id)
	switch n % 5 {
	case 0:
		return rawRequest("POST", "/auth/otp/start", "none", email)
	case 1:
		return rawRequest("POST", "/auth/otp/verify", "none", email)
	case 2:
		key, _ := token.NewAPIKey(id)
		return creator{id: id.String(), apiKey: key}.initRequest()
	case 3:
		return tipRequest("sdk_sess_"+id.String(), id.String())
	default:
		return creator{accessToken: "e30." + base64.RawURLEncoding.EncodeToString([]byte(email)) + ".e30"}.meRequest()
	}
}

// garbage checks that requests with made-up credentials store nothing. It compares whole backups from before
// and after, so a single stored byte would show.
func (b *bench) garbage() error {
	w, _, err := b.serveMonitored()
	if err != nil {
		return err
	}
	before, err := b.backUp(w)
	if err != nil {
		return err
	}
	requests := load{addrs: []string{w.Addr}, conns: 64, duration: 5 * time.Minute, request: madeUpRequest, want: `"success":false`, refused: true, maxRequests: 250_000}
	var peaks [4]usage
	for i := range peaks {
		var o outcome
		if o, peaks[i], err = w.peakDuring(requests); err != nil {
			return err
		}
		note(fmt.Sprint("up to ", int64(i+1)*requests.maxRequests), "%.0f/s, %d other; at most %s", o.rate(), o.other, peaks[i])
	}
	after, err := b.backUp(w)
	same := bytes.Equal(before, after)
	verdict("the store, before and after", map[bool]string{true: "the same", false: "different"}[same], "the same", same)
	atMost("memory, last quarter over first", peaks[3].residentMB/peaks[0].residentMB, 1.15)
	return err
}

func (b *bench) backUp(w monitoredNode) ([]byte, error) {
	out := filepath.Join(b.dir, "backup")
	result, err := program.Command{Binary: b.binary, Args: []string{"backup", "--data", w.dataDir, "--out", out}}.Run()
	if err != nil || result.ExitCode != 0 {
		return nil, errors.Join(err, errors.New(result.Stderr))
	}
	return os.ReadFile(out)
}

package mail

import (
	"fmt"
	"os"
	"path/filepath"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func newOutbox(t *testing.T) (*Outbox, string) {
	t.Helper()
	dir := filepath.Join(t.TempDir(), "outbox")
	o, err := NewOutbox(dir, testFrom)
	require.NoError(t, err)
	return o, dir
}

// recipientsIn reads every file in dir, in the order of their names.
func recipientsIn(t *testing.T, dir string) []string {
	t.Helper()
	entries, err := os.ReadDir(dir)
	require.NoError(t, err)
	var to []string
	for _, entry := range entries {
		info, err := entry.Info()
		require.NoError(t, err)
		require.Equal(t, os.FileMode(0o600), info.Mode())
		require.Equal(t, ".eml", filepath.Ext(entry.Name()))
		raw, err := os.ReadFile(filepath.Join(dir, entry.Name()))
		require.NoError(t, err)
		to = append(to, decode(t, raw).header.Get("To"))
	}
	return to
}

func TestOutboxNamesSortByTimeOfSending(t *testing.T) {
	o, dir := newOutbox(t)
	var want []string
	for i := range 20 {
		if i == 10 {
			o.last = o.last.Add(time.Hour) // as if the clock had stepped back
		}
		want = append(want, fmt.Sprintf("<user%d@example.com>", i))
		require.NoError(t, o.Send(codeFor(want[i])))
	}
	require.Equal(t, want, recipientsIn(t, dir))
	require.NoError(t, o.Close(t.Context()))
}

func TestOutboxKeepsEveryMailOfABurst(t *testing.T) {
	o, dir := newOutbox(t)
	var senders sync.WaitGroup
	for range 50 {
		senders.Go(func() { assert.NoError(t, o.Send(codeFor("ann@example.com"))) })
	}
	senders.Wait()
	require.Len(t, recipientsIn(t, dir), 50)
}

func TestOutboxFolderRemovedOrBlocked(t *testing.T) {
	o, dir := newOutbox(t)
	require.NoError(t, os.RemoveAll(dir))
	require.NoError(t, o.Send(codeFor("ann@example.com")))
	require.Len(t, recipientsIn(t, dir), 1)

	require.NoError(t, os.RemoveAll(dir))
	require.NoError(t, os.WriteFile(dir, nil, 0o600))
	require.ErrorContains(t, o.Ready(), "outbox folder")
	require.ErrorContains(t, o.Send(codeFor("ann@example.com")), "outbox folder")
}

func TestOutboxRefusesBadAddresses(t *testing.T) {
	_, err := NewOutbox(t.TempDir(), "tips")
	require.ErrorContains(t, err, `sender "tips" is not an address`)

	o, dir := newOutbox(t)
	for _, to := range []string{"", "ann", "ann@example.com, eve@example.com", "ann@example.com\r\nBcc: eve@example.com"} {
		require.ErrorContains(t, o.Send(codeFor(to)), "recipient")
	}
	require.Empty(t, recipientsIn(t, dir))
}

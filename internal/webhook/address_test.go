package webhook

import (
	"context"
	"errors"
	"net/http"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"tipstack/internal/webhooktest"
)

// Admit only looks at an address, so this test opens no connection.
func TestOnlyPublicAddressesAreAdmitted(t *testing.T) {
	for _, private := range []string{
		"127.0.0.1", "0.0.0.0", "10.1.2.3", "172.16.0.1", "192.168.1.1", "169.254.0.1", "100.64.0.1", "224.0.0.1", "255.255.255.255",
		"::1", "::", "fe80::1%eth0", "fd00::1", "::ffff:10.0.0.1", "64:ff9b::a00:1", "2002:a00:1::",
	} {
		assert.ErrorIs(t, Policy{}.Admit(netip.MustParseAddr(private), false), errPrivate, private)
	}
	public := netip.MustParseAddr("2600::1")
	assert.NoError(t, Policy{}.Admit(public, false))
	assert.ErrorIs(t, Policy{}.Admit(public, true), errPlain)

	allowed, err := ParseRanges([]string{" 10.0.0.0/8", "::1"})
	require.NoError(t, err)
	assert.NoError(t, Policy{Allowed: allowed}.Admit(netip.MustParseAddr("::ffff:10.0.0.1"), true))
	assert.ErrorIs(t, Policy{Allowed: allowed}.Admit(netip.MustParseAddr("127.0.0.1"), true), errPrivate)
}

func TestAURLIsCheckedWithItsNameResolved(t *testing.T) {
	p := Policy{Resolve: func(_ context.Context, host string) ([]netip.Addr, error) {
		if addr, known := map[string]string{"shop.example": "2600::1", "inside.example": "10.0.0.1"}[host]; known {
			return []netip.Addr{netip.MustParseAddr(addr)}, nil
		}
		return nil, errors.New("no such host")
	}}
	stored, err := p.Check(t.Context(), " https://shop.example/tips?a=1#part ")
	require.NoError(t, err)
	assert.Equal(t, "https://shop.example/tips?a=1", stored)
	for url, cause := range map[string]string{
		"shop.example/tips": "whole URL", "ftp://shop.example": "whole URL", "http://shop.example": "must be https",
		"https://inside.example": "public address", "https://[::1]/": "public address", "https://typo.example": "does not resolve",
		"https://me:secret@shop.example": "no user", "https://shop.example:70000": "port", "https://shop.example/" + strings.Repeat("x", maxURL): "at most",
	} {
		_, err := p.Check(t.Context(), url)
		assert.ErrorContains(t, err, cause, url)
	}
}

func TestEachDialIsCheckedAndNoRedirectFollowed(t *testing.T) {
	receiver := webhooktest.Start(t)
	receiver.SetStatus(http.StatusTemporaryRedirect)
	url := strings.Replace(receiver.URL, "127.0.0.1", "rebound.example", 1)
	post := func(allowed string) (int, error) {
		sender := NewSender(Policy{Allowed: []netip.Prefix{netip.MustParsePrefix(allowed)}, Resolve: func(context.Context, string) ([]netip.Addr, error) {
			return []netip.Addr{netip.MustParseAddr("127.0.0.1")}, nil
		}})
		defer sender.Close()
		return sender.Post(t.Context(), url, "msg_1", time.Now(), nil, nil)
	}
	_, err := post("127.0.0.2/32")
	assert.ErrorIs(t, err, errPrivate)
	assert.Empty(t, receiver.Requests())
	status, err := post("127.0.0.1/32")
	require.NoError(t, err)
	assert.Equal(t, http.StatusTemporaryRedirect, status)
	assert.Len(t, receiver.Requests(), 1)
}

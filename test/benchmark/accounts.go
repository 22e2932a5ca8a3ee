package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"tipstack/actors"
	"tipstack/actors/pb"
	"tipstack/internal/masterkey"
	"tipstack/internal/password"
	"tipstack/internal/token"
	"tipstack/persistence"
	"tipstack/test/internal/program"
)

// manyAccounts asks for a random account each time, so nearly every request starts an actor, reads
// its snapshot and stops another. The rate is held against that of one account on the same node.
func (b *bench) manyAccounts() error {
	c, err := b.command()
	if err != nil {
		return err
	}
	var everybody population
	for _, size := range []int{b.accounts / 10, b.accounts} {
		if err := everybody.grow(filepath.Join(c.Dir, "data"), size); err != nil {
			return err
		}
		fmt.Printf("  %d accounts\n", size)
		if err := b.spread(c, &everybody); err != nil {
			return err
		}
	}
	return nil
}

func (b *bench) spread(c program.Command, everybody *population) error {
	started := time.Now()
	w, err := b.launchWatched(c)
	if err != nil {
		return err
	}
	within("ready after", time.Since(started), 2*time.Second)
	var most usage
	for _, route := range []struct {
		name, want string
		request    func(creator) []byte
	}{
		{"/auth/me", wantUser, creator.meRequest},
		{"/sdk/init", wantToken, creator.localInitRequest},
	} {
		one := b.steady(w.Addr, nil, route.want)
		spread := one
		one.request = func(int64) []byte { return route.request(everybody.at(0)) }
		spread.request = func(int64) []byte { return route.request(everybody.at(rand.IntN(everybody.size()))) }
		all := b.alternate(one.run, func() outcome {
			o, peak, failed := w.peakDuring(spread)
			if err = errors.Join(err, failed); peak.residentMB > most.residentMB {
				most = peak
			}
			return o
		})
		note(route.name+", one account", "%s", all[0])
		note(route.name+", all of them", "%s", all[1])
		atLeast("share of its rate kept", all[1].rate()/all[0].rate(), 0.5)
	}
	note("at most", "%s", most)
	verdict("resident", fmt.Sprintf("%.0f MB", most.residentMB), "< 400 MB", most.residentMB < 400)
	return errors.Join(err, w.Stop())
}

func (c creator) localInitRequest() []byte {
	return rawRequest("POST", "/sdk/init", c.apiKey, `{"creatorId":"`+c.id+`","originUrl":"http://localhost"}`)
}

// population keeps its credentials in one block without pointers, so that this process's garbage
// collector takes no time from the server.
type population struct{ block []byte }

const entrySize = 640

func (p *population) size() int { return len(p.block) / entrySize }

func (p *population) at(i int) creator {
	fields := strings.SplitN(string(p.block[i*entrySize:][:entrySize]), " ", 4)
	return creator{id: fields[0], apiKey: fields[1], accessToken: fields[2]}
}

// grow registers accounts, each with a session and a key, through the real actors and store but
// with one password hash for all: a million hashes would take hours.
func (p *population) grow(dir string, size int) (err error) {
	system, stop, err := openActors(dir)
	if err != nil {
		return err
	}
	worker, err := password.NewPool(1).Acquire(context.Background())
	if err != nil {
		return errors.Join(err, stop())
	}
	hash := worker.Hash(accountPassword)
	var next atomic.Int64
	next.Store(int64(p.size()))
	p.block = append(p.block, make([]byte, size*entrySize-len(p.block))...)
	failures := make([]error, 256)
	var all sync.WaitGroup
	for n := range failures {
		all.Go(func() {
			for i := int(next.Add(1) - 1); i < size && failures[n] == nil; i = int(next.Add(1) - 1) {
				failures[n] = p.enrol(system, i, hash)
			}
		})
	}
	all.Wait()
	return errors.Join(cmp.Or(failures...), stop())
}

func (p *population) enrol(system *actors.System, i int, hash string) error {
	ctx := context.Background()
	to := actors.ToAccount(fmt.Sprintf("creator%d@example.com", i))
	session, err := actors.Ask[*pb.SignedIn](ctx, system, to, &pb.Register{Name: "A Creator", PasswordHash: hash})
	if err != nil {
		return err
	}
	if to, err = actors.WithAccessToken(session.AccessToken); err != nil {
		return err
	}
	key, err := actors.Ask[*pb.NewKey](ctx, system, to, &pb.CreateKey{})
	copy(p.block[i*entrySize:][:entrySize], session.User.Id+" "+key.GetSecret()+" "+session.AccessToken+" ")
	return err
}

// openActors runs the actors on a data folder in this process.
func openActors(dir string) (system *actors.System, stop func() error, err error) {
	folder, err := persistence.LockFolder(dir)
	if err != nil {
		return nil, nil, err
	}
	keyFile := filepath.Join(dir, "master.key")
	if folder.IsNew() {
		err = os.WriteFile(keyFile, []byte(masterkey.Generate().Text()), 0o600)
	}
	master, unread := masterkey.Read(keyFile)
	if err = cmp.Or(err, unread, folder.BindKey(master.Fingerprint())); err != nil {
		return nil, nil, err
	}
	store, err := persistence.OpenLocal(persistence.Options{Dir: folder.StoreDir(), Log: slog.Default()})
	if err != nil {
		return nil, nil, err
	}
	system = actors.Start(actors.Config{
		Store: store, Tokens: token.NewIssuer(master, "http://localhost"), Log: slog.Default(), Now: time.Now,
		MaxLive: 4096, Patience: time.Minute,
	})
	return system, func() error {
		system.Stop()
		return errors.Join(store.Close(), folder.Unlock())
	}, nil
}

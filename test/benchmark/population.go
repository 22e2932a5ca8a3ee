package main

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"math/rand/v2"
	"os"
	"path/filepath"
	"runtime"
	"runtime/debug"
	"slices"
	"strings"
	"time"

	"google.golang.org/protobuf/proto"

	"tipstack/actors"
	"tipstack/actors/account"
	creatorrules "tipstack/actors/creator"
	"tipstack/actors/pb"
	"tipstack/actors/turn"
	"tipstack/internal/masterkey"
	"tipstack/internal/password"
	"tipstack/internal/token"
	"tipstack/persistence"
)

// population is a data folder with many accounts, each with a session and an API key. The credentials are kept
// in one byte slice, which the garbage collector need not scan. So the benchmark's collector takes no
// processor time from the server.
type population struct {
	dir   string
	block []byte
}

const entrySize = 640

func (p *population) size() int { return len(p.block) / entrySize }

func (p *population) at(i int) creator {
	fields := strings.SplitN(string(p.block[i*entrySize:][:entrySize]), " ", 4)
	return creator{id: fields[0], apiKey: fields[1], accessToken: fields[2]}
}

func (p *population) randomAccount() creator { return p.at(rand.IntN(p.size())) }

// populate copies the population into a node's folder. The first call creates the population.
func (b *bench) populate(nodeDir string) (*population, error) {
	if b.population == nil {
		started := time.Now()
		p := &population{filepath.Join(b.dir, "population"), make([]byte, b.accounts*entrySize)}
		if err := p.seed(b.masterKey); err != nil {
			return nil, err
		}
		debug.FreeOSMemory() // now, not during a measurement
		b.population = p
		note(fmt.Sprint(p.size(), " accounts made in"), "%s", time.Since(started).Round(100*time.Millisecond))
	}
	return b.population, b.population.copyTo(filepath.Join(nodeDir, "data"))
}

// copyTo copies the data folder. It hard-links the store's .sst files, which are nearly all of the data and
// never change.
func (p *population) copyTo(dir string) error {
	return filepath.WalkDir(p.dir, func(path string, entry fs.DirEntry, err error) error {
		to := dir + strings.TrimPrefix(path, p.dir)
		switch {
		case err != nil:
			return err
		case entry.IsDir():
			return os.Mkdir(to, 0o700)
		case filepath.Ext(path) == ".sst":
			return os.Link(path, to)
		}
		content, err := os.ReadFile(path)
		if err != nil {
			return err
		}
		return os.WriteFile(to, content, 0o600)
	})
}

// seed creates the accounts. It stores the records in key order, as a restore does, so that the store has
// nothing to compact.
func (p *population) seed(master masterkey.Key) (err error) {
	folder, err := persistence.LockFolder(p.dir)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, folder.Unlock()) }()
	if err := folder.BindKey(master.Fingerprint()); err != nil {
		return err
	}
	store, err := persistence.OpenLocal(persistence.Options{Dir: folder.StoreDir(), Log: slog.Default()})
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, store.Close()) }()
	records, err := p.registerAll(&turn.Env{Records: store, Tokens: token.NewIssuer(master, "http://localhost")})
	if err != nil {
		return err
	}
	slices.SortFunc(records, func(a, b *persistence.Op) int { return bytes.Compare(a.Key, b.Key) })
	for some := range slices.Chunk(records, 4096) {
		if err := persistence.CommitAndWait(store, &persistence.Batch{Ops: some}); err != nil {
			return err
		}
	}
	return nil
}

// registerAll returns the records of all accounts. They share one password hash, because a million hashes
// would take hours.
func (p *population) registerAll(env *turn.Env) ([]*persistence.Op, error) {
	worker, err := password.NewPool(1).Acquire(context.Background())
	if err != nil {
		return nil, err
	}
	hash, workers := worker.Hash(accountPassword), runtime.GOMAXPROCS(0)
	batches := make([]persistence.Batch, workers)
	// Without this, a node would migrate all the accounts while it is measured.
	if _, err := batches[0].Put(persistence.EmailsIndexedKey, pb.OK); err != nil {
		return nil, err
	}
	err = inParallel(p.size(), workers, func(i int) error {
		c, err := registerInto(env, &batches[i%workers], fmt.Sprintf("creator%d@example.com", i), hash)
		copy(p.block[i*entrySize:][:entrySize], c.id+" "+c.apiKey+" "+c.accessToken+" ")
		return err
	})
	var records []*persistence.Op
	for w := range batches {
		records = append(records, batches[w].Ops...)
	}
	return records, err
}

// registerInto adds the records of one new account to a batch. It runs the real rules, but without actors.
func registerInto(env *turn.Env, into *persistence.Batch, email, hash string) (creator, error) {
	accountState, creatorState := account.New(), creatorrules.New()
	ask := func(to *pb.Envelope, body proto.Message) (proto.Message, error) {
		effects := turn.Effects{Format: persistence.Format}
		answer, err := accountState.Handle(turn.New(env, to, time.Now(), &effects), body)
		if err != nil {
			return nil, err
		}
		to = actors.ToCreator(effects.CreatorID)
		to.Carried = &effects.Batch
		creatorsAnswer, err := creatorState.Handle(turn.New(env, to, time.Now(), &effects), effects.ForCreator)
		into.Ops = append(into.Ops, effects.Batch.Ops...)
		return cmp.Or(answer, creatorsAnswer), cmp.Or(err, effects.Err)
	}
	answer, err := ask(actors.ToAccount(email), &pb.Register{Name: "A Creator", PasswordHash: hash})
	if err != nil {
		return creator{}, err
	}
	session := answer.(*pb.SignedIn)
	to, err := actors.WithAccessToken(session.AccessToken)
	if err != nil {
		return creator{}, err
	}
	if answer, err = ask(to, &pb.CreateKey{}); err != nil {
		return creator{}, err
	}
	c := creator{id: session.User.Id, email: email, accessToken: session.AccessToken, apiKey: answer.(*pb.NewKey).Secret}
	if _, err := into.Put(persistence.AccountKey(email), accountState.Snapshot()); err != nil {
		return c, err
	}
	_, err = into.Put(persistence.CreatorKey(c.id), creatorState.Snapshot())
	return c, err
}

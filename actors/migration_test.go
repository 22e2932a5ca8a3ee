package actors_test

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"tipstack/actors"
	. "tipstack/actors/actortest"
	"tipstack/persistence"
	"tipstack/persistence/disktest"
)

func TestMigrationLeadsEveryCreatorToItsAccountWhereverItIsCutOff(t *testing.T) {
	w := NewWorld(t, actors.Config{})
	emails, asFormat1 := map[string]string{}, new(persistence.Batch)
	for i := range 300 {
		u := w.Register(fmt.Sprint(i, Ann)).User
		emails[u.Id] = u.Email
		asFormat1.Delete(persistence.EmailKey(u.Id))
	}
	require.NoError(t, persistence.CommitAndWait(w.Store, asFormat1))

	disk, cuts := w.Disk, make(chan *disktest.Disk, 100)
	disk.BeforeWrites(func(bool) error {
		cuts <- disk.AfterPowerCut(50)
		return nil
	})
	w.Migrate(t.Context())
	disk.BeforeWrites(func(bool) error { return nil })
	require.Greater(t, len(cuts), 3)
	for len(cuts) > 0 {
		w.RestartOn(<-cuts)
		w.Migrate(t.Context())
		for id, email := range emails {
			to, err := w.AccountOf(id)
			require.NoError(t, err)
			assert.Equal(t, email, to.Id)
		}
	}
}

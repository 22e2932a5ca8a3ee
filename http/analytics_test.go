package http_test

import (
	"fmt"
	"testing"
	"time"

	"tipstack/actors/pb"
)

func mask(address string) string { return address[:4] + "..." + address[len(address)-4:] }

func (u *user) analytics(query string) reply {
	u.s.t.Helper()
	return u.do("GET /creators/analytics"+query, nil).ok()
}

func TestAnalyticsCountConfirmedTipsOnly(t *testing.T) {
	t.Parallel()
	s := start(t)
	ann, bob := s.creator("ann"), s.user("bob")
	s.do("GET /creators/analytics", nil, bearer(ann.key)).refused(401, unauthorized)
	ann.open(nil)
	ann.open(nil).fix(5_000_000).report(pb.Payment_PROCESSING, otherWallet)
	ann.receive(0.1, otherWallet)
	s.wait(14*time.Hour + 30*time.Minute - ms)
	ann.receive(0.2, otherWallet)
	s.wait(ms) // midnight in UTC
	s.restart()
	ann.open(object{"amount": 1.7, "inputTokenMint": solMint}).fix(11_000_000).confirm(walletOf("cy"))
	s.restart()

	ann.analytics("").has("data", object{
		"summary": object{"uniqueSupporters": 2, "totalTips": 3, "totalVolume": 2, "avgTipSize": 0.666667},
		"timeSeries": []object{
			{"date": "2026-01-31", "user_id": ann.id, "volume_usdc": 0.3, "tip_count": 2},
			{"date": "2026-02-01", "user_id": ann.id, "volume_usdc": 1.7, "tip_count": 1},
		},
		"topSupporters": []object{
			{"name": mask(walletOf("cy")), "total_amount": 1.7, "tip_count": 1},
			{"name": "4Nd1...DB4T", "total_amount": 0.3, "tip_count": 2},
		},
	})
	bob.analytics("").has("data", object{
		"summary":    object{"uniqueSupporters": 0, "totalTips": 0, "totalVolume": 0, "avgTipSize": 0},
		"timeSeries": []any{}, "topSupporters": []any{},
	})
}

func TestDaysAreClampedAndBoundOnlyTheSeries(t *testing.T) {
	t.Parallel()
	s := start(t)
	today := s.now()
	s.wait(-365 * day)
	ann := s.creator("ann")
	var series []object
	for _, daysAgo := range []int{365, 364, 30, 29, 1, 0} {
		s.wait(today.AddDate(0, 0, -daysAgo).Sub(s.now()))
		ann.receive(1, otherWallet)
		series = append(series, object{"date": s.now().UTC().Format(time.DateOnly), "user_id": ann.id, "volume_usdc": 1, "tip_count": 1})
	}
	ann = ann.byCode()
	for days, shown := range map[string]int{
		"": 3, "soon": 3, "30": 3, "31": 4, "2": 2, "1": 1, "0": 1, "-5": 1, "364": 4, "365": 5, "366": 5, "99999999999999999999": 5,
	} {
		ann.analytics("?days="+days).has("data.timeSeries", series[len(series)-shown:]).
			has("data.summary.totalTips", 6).has("data.topSupporters.0.tip_count", 6)
	}
}

func TestASupporterOutsideTheTopTenOvertakesWithEarlierTipsCounted(t *testing.T) {
	t.Parallel()
	s := start(t)
	ann := s.creator("ann")
	var ranking []object
	for dollars := 12; dollars > 0; dollars-- {
		ranking = append(ranking, object{"name": mask(walletOf(fmt.Sprint(dollars))), "total_amount": dollars, "tip_count": 1})
	}
	for dollars := 1; dollars <= 12; dollars++ {
		ann.receive(float64(dollars), walletOf(fmt.Sprint(dollars)))
	}
	ann.analytics("").has("data.topSupporters", ranking[:10])

	s.restart()
	ann.receive(10.5, walletOf("2"))
	first := object{"name": mask(walletOf("2")), "total_amount": 12.5, "tip_count": 2}
	ann.analytics("").has("data.topSupporters", append([]object{first}, ranking[:9]...)).has("data.summary.uniqueSupporters", 12)
}

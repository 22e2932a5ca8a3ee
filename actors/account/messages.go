package account

import (
	"tipstack/actors/internal/table"
	"tipstack/actors/pb"
)

// These are the account's rows of the message table. Package table explains the columns.
func init() {
	// Signing in.
	table.Account[*pb.Register](table.Anyone, table.NoProof, table.Writes, account.register)
	table.Account[*pb.CountPasswordAttempt](table.Anyone, table.NoProof, table.Writes, account.countPasswordAttempt)
	table.Account[*pb.Login](table.Service, table.NoProof, table.Writes, account.login)
	table.Account[*pb.ReportGuessing](table.Service, table.NoProof, table.Writes, table.Done(account.reportGuessing))
	table.Account[*pb.SendCode](table.Anyone, table.NoProof, table.Writes, table.Done(account.sendCode))
	table.Account[*pb.VerifyCode](table.Anyone, table.NoProof, table.Writes, account.verifyCode)
	table.Account[*pb.ResetPassword](table.Anyone, table.NoProof, table.Writes, account.resetPassword)
	table.Account[*pb.ProveFactor](table.Anyone, table.NoProof, table.Writes, account.proveFactor)
	table.Account[*pb.StartRecovery](table.Anyone, table.NoProof, table.Writes, account.startRecovery)

	// Sessions and the profile.
	table.Account[*pb.Authenticate](table.Session, table.NoProof, table.Reads, table.Done(account.authenticate))
	table.Account[*pb.GetUser](table.Session, table.NoProof, table.Reads, account.getUser)
	table.Account[*pb.ListSessions](table.Session, table.NoProof, table.Reads, account.listSessions)
	table.Account[*pb.Logout](table.Session, table.NoProof, table.Writes, table.Done(account.logout))
	table.Account[*pb.EndSession](table.Session, table.NoProof, table.Writes, table.Done(account.endSession))
	table.Account[*pb.ListActivity](table.Session, table.NoProof, table.Reads, account.listActivity)
	table.Account[*pb.UpdateProfile](table.Session, table.RuleAsksForProof, table.Writes, account.updateProfile)
	table.Account[*pb.OpenWalletChallenge](table.Session, table.NoProof, table.Writes, account.openWalletChallenge)

	// Control of the account.
	table.Account[*pb.CountCurrentPassword](table.Session, table.NeedsProof, table.Writes, account.countCurrentPassword)
	table.Account[*pb.ChangePassword](table.Session, table.NeedsProof, table.Writes, table.Done(account.changePassword))
	table.Account[*pb.StartEmailChange](table.Session, table.NeedsProof, table.Writes, table.Done(account.startEmailChange))
	table.Account[*pb.ChangeEmail](table.Session, table.NeedsProof, table.Writes, account.changeEmail)
	table.Account[*pb.Reclaim](table.Session, table.NeedsProof, table.Writes, account.reclaim)
	table.Account[*pb.DeleteAccount](table.Session, table.NeedsProof, table.Writes, table.Done(account.delete))

	// Second factors.
	table.Account[*pb.GetFactors](table.Session, table.NoProof, table.Reads, account.getFactors)
	table.Account[*pb.BeginTotp](table.Session, table.NeedsProof, table.Writes, account.beginTotp)
	table.Account[*pb.ConfirmTotp](table.Session, table.NeedsProof, table.Writes, account.confirmTotp)
	table.Account[*pb.RemoveTotp](table.Session, table.NeedsProof, table.Writes, table.Done(account.removeTotp))
	table.Account[*pb.ReplaceRecoveryCodes](table.Session, table.NeedsProof, table.Writes, account.replaceRecoveryCodes)
	table.Account[*pb.BeginPasskey](table.Session, table.NeedsProof, table.Writes, account.beginPasskey)
	table.Account[*pb.AddPasskey](table.Session, table.NeedsProof, table.Writes, account.addPasskey)
	table.Account[*pb.RenamePasskey](table.Session, table.NoProof, table.Writes, table.Done(account.renamePasskey))
	table.Account[*pb.RemovePasskey](table.Session, table.NeedsProof, table.Writes, table.Done(account.removePasskey))

	// From the operator, the delivery worker and the payment routes.
	table.Account[*pb.Unlock](table.Service, table.NoProof, table.Writes, table.Done(account.unlock))
	table.Account[*pb.SetDisabled](table.Service, table.NoProof, table.Writes, table.Done(account.setDisabled))
	table.Account[*pb.RemoveFactors](table.Service, table.NoProof, table.Writes, table.Done(account.removeFactorsForOperator))
	table.Account[*pb.GetContact](table.Service, table.NoProof, table.Reads, account.getContact)
	table.Account[*pb.ReportWalletFault](table.Service, table.NoProof, table.Writes, table.Done(account.reportWalletFault))
}

package command

func transactionCommands() family { return family{} }

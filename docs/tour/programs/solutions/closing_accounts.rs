//! Exercise 8: a removal is a write too, so it saves first.

use super::snapshot::Bank;

fn close(bank: &mut Bank, number: u32, heir: u32) {
    bank.save_once(number);
    bank.save_once(heir);
    if let Some(account) = bank.accounts.remove(&number) {
        bank.add(heir, account.balance);
    }
}

#[test]
fn the_snapshot_has_each_old_account_once_and_no_new_one() {
    let mut bank = Bank::with_accounts();
    bank.begin_snapshot();
    bank.save_slice();
    // One that the walk has passed, and one that it has not, whose number is then used again.
    close(&mut bank, 5, 5000);
    close(&mut bank, 900, 6);
    close(&mut bank, 7, 900);
    while bank.save_slice() {}
    bank.saved.sort();
    assert_eq!(bank.saved, (0..1000).map(|number| (number, 100)).collect::<Vec<_>>());
}

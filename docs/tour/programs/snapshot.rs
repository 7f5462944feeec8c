//! Chapter 8: saving one instant of the data, a slice at a time, while writes go on.

use std::collections::BTreeMap;

const ACCOUNTS: u32 = 1000;

pub struct Account {
    pub balance: i64,
    /// The number of the last snapshot that has no further need of this account.
    pub saved_in: u64,
}

#[derive(Default)]
pub struct Bank {
    pub accounts: BTreeMap<u32, Account>,
    /// Counts the snapshots. Raising it marks every account as unsaved at once.
    snapshot: u64,
    /// The walk has passed every account below this one.
    cursor: u32,
    /// Stands in for the file.
    pub saved: Vec<(u32, i64)>,
}

fn main() {
    println!("The accounts always hold {} in all.", 100 * ACCOUNTS);
    println!("A plain walk saves {}.", saved_total(false));
    println!("A walk whose writes save first saves {}.", saved_total(true));
}

/// Takes a snapshot while money moves between the accounts, and adds up what it saved.
pub fn saved_total(writes_save_first: bool) -> i64 {
    let mut bank = Bank::with_accounts();
    bank.begin_snapshot();
    let mut turn = 0;
    while bank.save_slice() {
        // This is one turn's requests: a transfer from near the end to near the start.
        let (from, to) = (ACCOUNTS - 1 - turn, turn);
        if writes_save_first {
            bank.save_once(from);
            bank.save_once(to);
        }
        bank.add(from, -10);
        bank.add(to, 10);
        turn += 1;
    }
    bank.saved.iter().map(|(_, balance)| balance).sum()
}

impl Bank {
    pub fn with_accounts() -> Self {
        let mut bank = Self::default();
        for number in 0..ACCOUNTS {
            bank.add(number, 100);
        }
        bank
    }

    pub fn begin_snapshot(&mut self) {
        self.snapshot += 1;
        self.cursor = 0;
        self.saved.clear();
    }

    /// Saves the next ten accounts, and says whether there were any.
    pub fn save_slice(&mut self) -> bool {
        let next = self.accounts.range(self.cursor..).take(10);
        let numbers: Vec<u32> = next.map(|(number, _)| *number).collect();
        for &number in &numbers {
            self.save_once(number);
            self.cursor = number + 1;
        }
        !numbers.is_empty()
    }

    pub fn save_once(&mut self, number: u32) {
        let Some(account) = self.accounts.get_mut(&number) else { return };
        if account.saved_in != self.snapshot {
            account.saved_in = self.snapshot;
            self.saved.push((number, account.balance));
        }
    }

    pub fn add(&mut self, number: u32, amount: i64) {
        // An account that is newer than the snapshot is no part of it.
        let new = Account { balance: 0, saved_in: self.snapshot };
        self.accounts.entry(number).or_insert(new).balance += amount;
    }
}

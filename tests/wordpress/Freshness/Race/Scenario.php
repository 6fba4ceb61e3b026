<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Freshness\Race;

/** What the external writer can do to a register. ExternalWriter has the steps of each. */
enum Scenario: string
{
    case Autocommit = 'autocommit';
    case PreparedStatement = 'prepared_statement';
    case ShortLivedConnection = 'short_lived_connection';
    case Burst = 'burst';
    case Rollback = 'rollback';
    case Truncate = 'truncate';
    case TruncateAfterRebuild = 'truncate_after_rebuild';
    case Alter = 'alter';
    case RenameSwap = 'rename_swap';
    case SlowStatement = 'slow_statement';
    case LongTransaction = 'long_transaction';
    case TransactionAfterRead = 'transaction_after_read';
    case TransactionAfterOtherTable = 'transaction_after_other_table';
    case MaskedByFailedWrite = 'masked_by_failed_write';
    case MaskedByDisconnects = 'masked_by_disconnects';
    case TransactionAcrossEntry = 'transaction_across_entry';
    case BlockedAcrossEntry = 'blocked_across_entry';
    case CommitBeforeEntry = 'commit_before_entry';
    case UnreadUntilEntry = 'unread_until_entry';
    case SwapBeforeEntry = 'swap_before_entry';

    /** Whether it holds a metadata lock for seconds, during which no lock check passes. */
    public function isLongRunning(): bool
    {
        return in_array($this, [
            self::SlowStatement, self::LongTransaction, self::TransactionAfterRead, self::TransactionAfterOtherTable,
        ], true);
    }

    /** Whether it tries to hide a commit from the write_count proof. It must be the only scenario that runs. */
    public function isMasked(): bool
    {
        return in_array($this, [self::MaskedByFailedWrite, self::MaskedByDisconnects], true);
    }

    /** Whether it spans the change from timestamps to write_count. It must be the only scenario that runs. */
    public function isAcrossEntry(): bool
    {
        return in_array($this, [
            self::TransactionAcrossEntry, self::BlockedAcrossEntry, self::CommitBeforeEntry, self::UnreadUntilEntry,
            self::SwapBeforeEntry,
        ], true);
    }

    public function isApplicableTo(Register $register): bool
    {
        return match ($this) {
            self::Autocommit, self::PreparedStatement, self::ShortLivedConnection, self::Burst => true,
            self::Truncate, self::TruncateAfterRebuild, self::RenameSwap, self::SwapBeforeEntry,
            self::BlockedAcrossEntry => $register->engine === 'InnoDB' && !$register->isTableShared,
            self::Alter => $register->metaType === null && !$register->isTableShared,
            default => $register->engine === 'InnoDB',
        };
    }
}

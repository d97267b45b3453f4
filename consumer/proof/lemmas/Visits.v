(** One call on a device, after the owner's changes. *)

From Stanch Require Export Metering.

Section Visits.
  Variables (Y : policy) (budget_of : port -> option Ledger.budget).

  Lemma history_serves v qs : forall d, In v (history Y budget_of d qs) -> exists d q, v = serve Y budget_of d q.
  Proof. induction qs as [|q qs IH]; [easy|]. intros d [<-|I]; eauto. Qed.

  Lemma run_of_runs d q o s : run_of Y budget_of d q = (o, s) -> exists steps ending,
    run (program d) steps (start (program d) (fuel_given q) (setup_of Y d q)) = (ending, s) /\
    forall e, o = Ended e -> ending = Some e.
  Proof.
    unfold run_of. intros E. edestruct metered_runs as [steps H]. rewrite E in H.
    exists steps. destruct (run _ _ _) as [ending s']. exists ending. simpl in H. now destruct H as [-> ?].
  Qed.

  Lemma starts_paid B now l fuel inputs : overdrawn Y budget_of B now l (start B fuel inputs) = false.
  Proof.
    apply not_true_is_false. intros (e & _ & H)%existsb_exists. destruct (budget_of e); [|easy].
    apply N.ltb_lt in H. unfold use_count, releases in H. destruct (position _ _) as [[]|]; simpl in H; lia.
  Qed.

  Lemma uses_within_balance d q o s e b : run_of Y budget_of d q = (o, s) ->
    In e (interface Y) -> is_gate e = true -> budget_of e = Some b ->
    (use_count (program d) s e <= balance b (clock q) (ledger d e))%N.
  Proof.
    intros Run I Gate Budget. apply N.ltb_ge, not_true_is_false. intros Past.
    assert (Over : overdrawn Y budget_of (program d) (clock q) (ledger d) s = true).
    { apply existsb_exists. exists e. now rewrite filter_In, Budget. }
    apply (f_equal snd) in Run. cbn [snd] in Run. subst s. unfold run_of in Over.
    now rewrite metered_within in Over by apply starts_paid.
  Qed.

  Lemma uses_within_cost d q o s e R : verify (program d) Y = Ok R -> run_of Y budget_of d q = (o, s) ->
    In e (interface Y) -> is_gate e = true -> (use_count (program d) s e <= cost Y (program d) o s e)%N.
  Proof.
    intros admits%verify_admitted (steps & ending & Run & _)%run_of_runs I Gate.
    assert (use_count (program d) s e <= times_of (program d) e)%N.
    { unfold use_count, times_of, releases. destruct (position _ _) as [[g r]|] eqn:E; [|easy].
      destruct (gate_in_bundle admits _ _ _ I Gate E) as (G & -> & At).
      destruct (run_bounded _ g G (fuel_given q) steps (setup_of Y d q) At) as [Count _].
      unfold final in Count. now rewrite Run in Count. }
    unfold cost. destruct o as [[]| |], (sees_ending Y (source e)), (N.eqb_spec (use_count (program d) s e) 0); lia.
  Qed.
End Visits.

Lemma has_finished_iff o : has_finished o = true <-> o = Ended Finished.
Proof. now destruct o as [[]| |]. Qed.

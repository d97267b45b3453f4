(** The order on labels and stack types, and a tactic that takes an acceptance apart. *)

From Coq Require Export Lia.
From Stanch Require Export Label Verdict.

Lemma flows_bits a b : a ⊆ b <-> forall n, N.testbit a n = true -> N.testbit b n = true.
Proof.
  unfold flows. rewrite N.eqb_eq, <- N.bits_inj_iff. unfold N.eqf.
  split; intros H n; specialize (H n); rewrite N.ldiff_spec, N.bits_0 in *;
    destruct (N.testbit a n), (N.testbit b n); simpl in *; intuition congruence.
Qed.

Lemma flows_refl a : a ⊆ a.
Proof. now apply flows_bits. Qed.

Lemma flows_trans a b c : a ⊆ b -> b ⊆ c -> a ⊆ c.
Proof. rewrite !flows_bits. auto. Qed.

Lemma empty_flows a : empty ⊆ a.
Proof. reflexivity. Qed.

Lemma join_flows a b c : a ∪ b ⊆ c <-> a ⊆ c /\ b ⊆ c.
Proof.
  rewrite !flows_bits. unfold join. setoid_rewrite N.lor_spec. setoid_rewrite orb_true_iff.
  intuition.
Qed.

Lemma flows_join a b : a ⊆ a ∪ b /\ b ⊆ a ∪ b.
Proof. apply join_flows, flows_refl. Qed.

Global Opaque flows join.

Lemma all_flow_refl st : st ⊑ st.
Proof. induction st; simpl; rewrite ?flows_refl; auto. Qed.

Lemma all_flow_length st : forall st', st ⊑ st' -> length st = length st'.
Proof.
  induction st; intros [|k' st'] H; try easy. apply andb_prop in H as [_ H]. simpl. auto.
Qed.

Lemma all_flow_trans a : forall b c, a ⊑ b -> b ⊑ c -> a ⊑ c.
Proof.
  induction a; intros [|k b] [|k' c]; try easy. simpl. rewrite !andb_true_iff.
  intuition eauto using flows_trans.
Qed.

Lemma all_flow_app a c d : forall b, a ⊑ b -> c ⊑ d -> a ++ c ⊑ b ++ d.
Proof. induction a; intros [|k b]; try easy. simpl. rewrite !andb_true_iff. intuition. Qed.

Lemma all_flow_lift se st : st ⊑ map (fun k => k ∪ se) st.
Proof. induction st as [|k st]; simpl; rewrite ?(proj1 (flows_join k se)); auto. Qed.

Lemma bind_ok {X Y} (m : checked X) (k : X -> checked Y) y :
  bind m k = Ok y -> exists x, m = Ok x /\ k x = Ok y.
Proof. destruct m; [eauto | discriminate]. Qed.

Lemma require_ok premise why u : require premise why = Ok u -> premise = true.
Proof. now destruct premise. Qed.

Lemma located_ok {X} pc (m : checked X) x : located pc m = Ok x -> m = Ok x.
Proof. now destruct m. Qed.

Ltac accepted := repeat match goal with
  | H : bind _ _ = Ok _ |- _ => apply bind_ok in H as (? & ? & H); cbv beta in H
  | H : located _ _ = Ok _ |- _ => apply located_ok in H
  | H : require _ _ = Ok _ |- _ => apply require_ok in H
  | H : Refused _ = Ok _ |- _ => discriminate H
  | H : (let (_, _) := ?p in _) = Ok _ |- _ => destruct p
  | H : Ok _ = Ok _ |- _ => injection H; clear H; intros; subst
  | H : _ && _ = true |- _ => apply andb_prop in H as [? ?]
  | H : (_ =? _) = true |- _ => apply Nat.eqb_eq in H
  | H : (_ <=? _) = true |- _ => apply Nat.leb_le in H
  | H : (_ <? _) = true |- _ => apply Nat.ltb_lt in H
  end.
